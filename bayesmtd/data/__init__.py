"""Files and frames in; states, sequences, likelihood terms and pattern counts out."""
