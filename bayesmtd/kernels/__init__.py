"""The hot loops on plain arrays, and the PyTensor Ops around them."""
