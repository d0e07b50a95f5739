"""What a series shows of the system behind it: embeddings, surrogates and cross maps."""
