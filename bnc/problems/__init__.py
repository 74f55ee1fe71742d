"""What a design is and how good it is: validated data and numerics, with no solver."""
