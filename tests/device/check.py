"""Assertions for the device suite, which also runs where there is no pytest or unittest."""

FLOAT32 = 1.0 + 1e-10 == 1.0


def close(actual, expected, rel=0.0, abs_=0.0):
    assert abs(actual - expected) <= rel * abs(expected) + abs_, "%r is not %r" % (actual, expected)


def raises(kind, function, *args, **kwargs):
    """Assert that the call raises `kind`, and return the exception's text."""
    try:
        function(*args, **kwargs)
    except kind as error:
        return str(error)
    raise AssertionError("%s was not raised" % kind.__name__)
