"""Leaderboards and job queues on the exzset module for Redis and Valkey."""
