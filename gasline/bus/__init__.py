"""The bus: messages and their encoding, streams, checkpoints and leases, on NATS JetStream."""
