"""The sizes of the 5G LDPC code. Profiles check them without waiting for Numba to import."""

_SET_BASES = (2, 3, 5, 7, 9, 11, 13, 15)  # a lifting size is one of these times a power of two
DATA_COLUMNS, CORE_ROWS, ROWS = 10, 4, 42


def lifting(data_bits: int) -> tuple[int, int]:
    """The lifting size Z and the number of its set."""
    columns = 10 if data_bits > 640 else 9 if data_bits > 560 else 8 if data_bits > 192 else 6
    sizes = ((base << k, number) for number, base in enumerate(_SET_BASES) for k in range(8))
    return min(size for size in sizes if size[0] * columns >= data_bits)


def length_range(data_bits: int) -> tuple[int, int]:
    """The shortest length that sends all core parity bits, and the longest that repeats none."""
    size = lifting(data_bits)[0]
    return data_bits + (CORE_ROWS - 2) * size, data_bits + (ROWS - 2) * size
