"""On Windows, hearing that the console window is being closed, or that the user is logging off.

Windows ends the process as soon as such a notice has been answered, or after about 5 s. So the answer is held back
until the bench is safe. The facts are from Microsoft's references for SetConsoleCtrlHandler and WM_ENDSESSION.
"""

import contextlib
import ctypes
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from ctypes import wintypes

assert sys.platform == "win32"

#: CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT.
_CLOSING_EVENTS = (2, 5, 6)
_WM_ENDSESSION, _WM_QUIT = 0x16, 0x12

_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_WindowProcedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)

# Copies of our own, so that the argument types below do not change those of a user's program.
_kernel32, _user32 = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
_user32.DefWindowProcW.argtypes, _user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
_user32.CreateWindowExW.restype = wintypes.HWND


class _WindowClass(ctypes.Structure):
    """WNDCLASSW."""

    _fields_ = (
        ("style", wintypes.UINT),
        ("procedure", _WindowProcedure),
        ("class_bytes", ctypes.c_int),
        ("window_bytes", ctypes.c_int),
        ("instance", wintypes.HINSTANCE),
        ("icon", wintypes.HICON),
        ("cursor", wintypes.HANDLE),
        ("background", wintypes.HBRUSH),
        ("menu", wintypes.LPCWSTR),
        ("name", wintypes.LPCWSTR),
    )


@contextlib.contextmanager
def delayed(ask_to_stop: Callable[[], None]) -> Iterator[None]:
    """A notice calls `ask_to_stop`, on another thread, and is answered only once the block has been left."""
    left = threading.Event()

    def on_notice() -> None:
        ask_to_stop()
        left.wait()

    with _console_handler(on_notice), _hidden_window(on_notice):
        try:
            yield
        finally:
            left.set()


@contextlib.contextmanager
def _console_handler(on_notice: Callable[[], None]) -> Iterator[None]:
    def on_event(event: int) -> bool:
        if event in _CLOSING_EVENTS:
            on_notice()
        return event in _CLOSING_EVENTS

    handler = _ConsoleHandler(on_event)
    _kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        _kernel32.SetConsoleCtrlHandler(handler, False)


@contextlib.contextmanager
def _hidden_window(on_notice: Callable[[], None]) -> Iterator[None]:
    """A process that has loaded user32.dll, as Python has, hears of logging off only through a window."""
    ready: Future[None] = Future()
    thread = threading.Thread(target=_serve_window, args=(on_notice, ready), name="rflab window", daemon=True)
    thread.start()
    ready.result()
    try:
        yield
    finally:
        _user32.PostThreadMessageW(thread.native_id, _WM_QUIT, None, None)
        thread.join(1.0)


def _serve_window(on_notice: Callable[[], None], ready: Future[None]) -> None:
    def on_message(window: int, message: int, first: int, second: int) -> int:
        # Its first value is 0 if another program has cancelled the logging off.
        if message == _WM_ENDSESSION and first:
            on_notice()
            return 0
        return int(_user32.DefWindowProcW(window, message, first, second))

    try:
        name = f"rflab {uuid.uuid4()}"
        window_class = _WindowClass(procedure=_WindowProcedure(on_message), name=name)
        _user32.RegisterClassW(ctypes.byref(window_class))
        style = x = y = width = height = 0
        window = _user32.CreateWindowExW(style, name, "rflab", style, x, y, width, height, None, None, None, None)
    finally:
        ready.set_result(None)
    message = wintypes.MSG()
    while window and _user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        _user32.DispatchMessageW(ctypes.byref(message))
    _user32.DestroyWindow(wintypes.HWND(window))
    _user32.UnregisterClassW(name, None)
