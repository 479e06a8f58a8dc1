"""The gRPC plumbing that the three services and their clients share."""
