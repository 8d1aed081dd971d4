"""A program that runs calamine under a cap on memory and time. `calamine.py` starts it.

It reads pickled requests from its input and writes pickled answers to its output. It imports
nothing of Riskportal, so that it starts in a few hundredths of a second.
"""

import _thread
import gc
import io
import os
import pickle
import resource
import sys
import time

OUT_OF_MEMORY, DAMAGED, TOO_MANY_CELLS = 3, 4, 5  # exit codes


def cap(which: int, most: int) -> None:
    soft, hard = resource.getrlimit(which)
    if soft == resource.RLIM_INFINITY or most < soft:
        resource.setrlimit(which, (most, hard))


def watch_memory(most: int) -> None:
    """End the process once it has used `most` bytes, on a system that enforces no cap."""
    unit = 1 if sys.platform == "darwin" else 1024
    while resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit <= most:
        time.sleep(0.01)
    os._exit(OUT_OF_MEMORY)


def serve() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    answer: object
    while True:
        request, value = pickle.load(sys.stdin.buffer)
        if request == "open":
            book = CalamineWorkbook.from_filelike(io.BytesIO(value))
            sheets = book.sheets_metadata
            answer = [each.name for each in sheets if each.typ == SheetTypeEnum.WorkSheet]
        elif request == "end":
            sheet = book.get_sheet_by_name(value)
            answer = sheet.end
        else:
            answer = list(map(list, zip(*sheet.to_python(skip_empty_area=False), strict=True)))
        output = io.BytesIO()
        pickler = pickle.Pickler(output)
        pickler.fast = True  # no value is shared, so none need be remembered
        pickler.dump(answer)
        sys.stdout.buffer.write(output.tell().to_bytes(8))
        sys.stdout.buffer.write(output.getbuffer())
        sys.stdout.buffer.flush()


def main(memory: str, seconds: str, packages: str) -> None:
    sys.path.append(packages)
    gc.disable()
    cap(resource.RLIMIT_CORE, 0)
    cap(resource.RLIMIT_CPU, int(seconds))
    if sys.platform == "linux":
        cap(resource.RLIMIT_AS, int(memory))
    else:
        _thread.start_new_thread(watch_memory, (int(memory),))
    try:
        serve()
    except ImportError:
        raise
    except BaseException as error:  # a Rust panic is no Exception
        if "Cell limit exceeded" in str(error):  # calamine's own, which is higher than ours
            os._exit(TOO_MANY_CELLS)
        # PyO3 panics with these words when Python has no memory for an object.
        is_full = isinstance(error, MemoryError) or "pointer is null" in str(error)
        os._exit(OUT_OF_MEMORY if is_full else DAMAGED)


if __name__ == "__main__":
    main(*sys.argv[1:])
