"""Single sign-on by OpenID Connect, and the roles that come from the provider's groups."""
