"""Exact solvers: elimination for trees and narrow networks, and a Pfaffian for planar ones."""
