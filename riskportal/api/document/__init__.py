"""The OpenAPI document: the shapes that no serializer states, its last touches, and its route."""
