"""Normal and Student-t components whose means are linear in the past. One fused kernel serves them all."""
