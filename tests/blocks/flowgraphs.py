"""Building and running small flowgraphs under a time limit."""

import threading
import time
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr

import gr_ura
from gr_ura.cli import companion

TIME_LIMIT_S = 120  # generous: the first use of a receiver compiles it


def payload(number, length=12):
    return np.random.default_rng(number).bytes(length)


def delivered(number):
    """`payload(number)` as a 100-bit profile returns it."""
    return payload(number) + b"\0"


def pdu(data, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(data), list(data)))


def post(block, port, *messages, then_end=True):
    for message in messages:
        block.to_basic_block()._post(pmt.intern(port), message)
    if then_end:
        done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
        block.to_basic_block()._post(pmt.intern("system"), done)


def tag(offset, key, value):
    is_pmt = isinstance(value, pmt.pmt_base)
    made = gr.tag_t()
    made.offset, made.key = offset, pmt.intern(key)
    made.value = value if is_pmt else pmt.to_pmt(value)
    return made


def rx_time(offset, seconds, fraction):
    value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
    return tag(offset, "rx_time", value)


def source(samples, tags=(), repeat=False):
    return blocks.vector_source_c(np.asarray(samples).tolist(), repeat, 1, list(tags))


def packets_at(profile, starts, length, noise=0.3, samp_rate=None):
    """A stream in which `payload(k)` begins at `starts[k]`."""
    pairs = np.random.default_rng(1).standard_normal((length, 2), np.float32)
    stream = noise * pairs.view(np.complex64)[:, 0]
    for number, start in enumerate(starts):
        waveform = gr_ura.modulate(profile, payload(number), samp_rate)
        stream[start : start + len(waveform)] += waveform * np.exp(1j * number)
    return stream


def wait_until(condition):
    deadline = time.monotonic() + TIME_LIMIT_S
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)


class Gate(gr.sync_block):
    """Passes samples up to `limit`, which a test raises."""

    def __init__(self, limit):
        gr.sync_block.__init__(self, "gate", [np.complex64], [np.complex64])
        self.limit = limit

    def work(self, inputs, outputs):
        count = max(0, min(len(inputs[0]), self.limit - self.nitems_read(0)))
        outputs[0][:count] = inputs[0][:count]
        time.sleep(0 if count else 0.005)
        return count


class Messages:
    """What a stock Message Debug has stored."""

    def __init__(self):
        self.block = blocks.message_debug()

    def __len__(self):
        return self.block.num_messages()

    @property
    def raw(self):
        return [self.block.get_message(k) for k in range(len(self))]

    @property
    def dictionaries(self):
        return [pmt.to_python(message) for message in self.raw]

    @property
    def payloads(self):
        return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in self.raw]

    def values(self, key):
        return [pmt.to_python(pmt.car(message))[key] for message in self.raw]


class Samples:
    """What a stock Vector Sink has stored."""

    def __init__(self, width=1):
        self.block = blocks.vector_sink_c(width)

    @property
    def data(self):
        return np.array(self.block.data(), np.complex64)

    def tags(self, key):
        found = [each for each in self.block.tags() if str(each.key) == key]
        return [(each.offset, pmt.to_python(each.value)) for each in found]


class Graph(gr.top_block):
    def messages(self, block, port):
        store = Messages()
        self.msg_connect(block, port, store.block, "store")
        return store

    def samples(self, *chain, width=1):
        store = Samples(width)
        self.connect(*chain, store.block)
        return store

    def run(self, max_noutput_items=10_000_000):
        self.start(max_noutput_items)
        self.wait()

    def wait(self):
        waiter = threading.Thread(target=gr.top_block.wait, args=[self], daemon=True)
        waiter.start()
        waiter.join(TIME_LIMIT_S)
        if waiter.is_alive():
            self.stop()
            raise AssertionError("the flowgraph did not end")

    def score(self, meter, sender, port, receiver):
        self.msg_connect(sender, port, meter, "sent")
        self.msg_connect(receiver, "pdus", meter, "decoded")
        self.msg_connect(receiver, "stats", meter, "stats")


def compile_example(platform, name, directory):
    _, path = platform.load_and_generate_flow_graph(str(companion.example(name)), str(directory))
    assert path, f"{name} does not compile"
    return Path(path)


def assert_setters_work(top):
    """A slider calls these. Companion can write one that fails, which aborts a Qt program."""
    names = [name.removeprefix("get_") for name in vars(type(top)) if name.startswith("get_")]
    assert names
    for name in names:
        getattr(top, f"set_{name}")(getattr(top, name))
