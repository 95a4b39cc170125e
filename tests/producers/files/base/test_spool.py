import random
import sys
from concurrent.futures import ThreadPoolExecutor

from crowdshift.producers.files.base.spool import ScratchFile


def test_threads_that_share_a_scratch_file_get_their_own_bytes_back():
    scratch = ScratchFile()

    def write_and_read(seed):
        draw, written = random.Random(seed), []
        for _ in range(200):
            content = draw.randbytes(draw.randrange(1, 20_000))
            with scratch.appending() as file:
                written.append((file.tell(), content))
                file.write(content)
            start, content = draw.choice(written)
            fetch = draw.choice([scratch.read, scratch.map])
            assert bytes(fetch(start, start + len(content))) == content

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(write_and_read, range(4)))
    finally:
        sys.setswitchinterval(interval)
