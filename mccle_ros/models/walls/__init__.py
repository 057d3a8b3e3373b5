"""The geometry behind the model `mapped`: a map as tensors, and the ways that a ray may have taken through it."""
