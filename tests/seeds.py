import os


def seeds(count):
    """TNDA_TEST_SEEDS multiplies the cases of every seeded property test, for a longer hunt."""
    return range(count * int(os.environ.get("TNDA_TEST_SEEDS", "1")))
