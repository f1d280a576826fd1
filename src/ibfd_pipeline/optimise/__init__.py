"""The methods that the algorithms and the certificate are built from."""
