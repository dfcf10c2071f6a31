"""Whether an exported graph gives the answers that PyTorch gives."""
