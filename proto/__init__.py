"""The gRPC service definitions and the stubs generated from them."""
