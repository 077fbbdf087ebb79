"""What the user describes, validated and immutable, with units and the material table."""
