"""Components that a hidden chain chooses, whatever they emit. Constant weights are in `bayesmtd.params`."""
