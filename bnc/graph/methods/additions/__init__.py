"""A few more edges among very many candidates, by counting the eigenvalues below a level."""
