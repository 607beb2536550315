"""The same run at each of several ranks, or values of lambda."""
