"""Providers with queues and bills, whose plugins would wait for ever or submit twice."""
