"""The default sampler: each row gets edges to the few cores that fit it best."""
