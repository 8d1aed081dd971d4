"""What every analysis is made of: declaration, inputs, parameters, result and layout."""
