"""One module for each method from a publication, in the form that its paper gives."""
