"""A real browser for the page's tests, its benchmark and its picture in the manual."""

import base64
import json
import os
import select
import shutil
import subprocess
import sys
import time

_KEY_CODES = {" ": 32, "Tab": 9, "Enter": 13, "PageDown": 34, "ArrowLeft": 37, "ArrowRight": 39}
_SHIFT = 8
PATIENCE_SECONDS = 45


def find_chromium():
    """Its path, or None where it or a POSIX shell is missing."""
    names = ("chromium", "chromium-browser", "google-chrome")
    return None if sys.platform == "win32" else next(filter(None, map(shutil.which, names)), None)


class Browser:
    """Headless Chromium, driven through a pair of pipes, so that no port is opened."""

    def __init__(self, program, profile, *more_flags):
        flags = [
            *more_flags,
            *("--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"),
            *("--remote-debugging-pipe", "--disable-audio-output", "--no-first-run"),
            *("--disable-background-networking", "--disable-component-update"),
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--window-size=1200,900",
            f"--user-data-dir={profile}",
        ]
        # Chromium reads from descriptor 3 and writes to descriptor 4.
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", program, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.unread, self.events, self.calls, self.session = b"", [], 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self.calls += 1
        message = {"id": self.calls, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self.receive()).get("id") != self.calls:
            self.events.append(answer)
        assert "result" in answer, answer
        return answer["result"]

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], PATIENCE_SECONDS)[0], "no answer"
            chunk = os.read(self.process.stdout.fileno(), 1 << 20)
            assert chunk, "Chromium has quit"
            self.unread += chunk
        message, self.unread = self.unread.split(b"\0", 1)
        return json.loads(message)

    def evaluate(self, script):
        answer = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not self.evaluate(f"Boolean({condition})"):
            assert time.monotonic() < deadline, condition
            time.sleep(0.05)

    def open(self, path):
        self.call("Page.navigate", url="about:blank")
        self.wait_for("location.protocol == 'about:'")
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        self.wait_for("location.protocol == 'file:' && document.readyState == 'complete'")

    def resize(self, width, height, *, is_phone=False):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": is_phone}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)

    def click(self, selector, index=0, *, along=0.5, shift=False):
        """With the mouse, so that whatever lies on top gets it. `along` is a share of the width."""
        x, y = self.evaluate(
            "(element => { element.scrollIntoView({block: 'nearest'});"
            "const box = element.getBoundingClientRect();"
            f"return [box.x + box.width * {along}, box.y + box.height / 2] }})"
            f"(document.querySelectorAll({json.dumps(selector)})[{index}])"
        )
        place = {"x": x, "y": y, "button": "left", "clickCount": 1, "modifiers": _SHIFT * shift}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, **place)

    def press(self, *keys):
        for key in keys:
            code = _KEY_CODES.get(key) or ord(key.upper())
            text = {"text": key} if len(key) == 1 else {"text": "\r"} if key == "Enter" else {}
            for kind, typed in (("keyDown", text), ("keyUp", {})):
                self.call(
                    "Input.dispatchKeyEvent",
                    type=kind,
                    key=key,
                    windowsVirtualKeyCode=code,
                    **typed,
                )

    def type(self, selector, text):
        """Replace a field's text."""
        self.click(selector, along=0.2)
        self.evaluate("document.activeElement.select()")
        self.press(*text, "Enter")

    def choose(self, selector, value):
        """Set a slider, or a menu, whose list a headless browser does not draw."""
        self.evaluate(
            f"(field => {{ field.value = {json.dumps(value)};"
            "for (const kind of ['input', 'change']) field.dispatchEvent(new Event(kind)) })"
            f"(document.querySelector({json.dumps(selector)}))"
        )

    def screenshot(self):
        """As PNG."""
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def close(self):
        with self.process:  # Chromium quits when its pipe is closed.
            self.process.stdin.close()
