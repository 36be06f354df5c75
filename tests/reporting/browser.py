"""Drives a headless Chromium over its debugging pipe, which needs only the standard library."""

import json
import os
import select
import shutil
import subprocess
import time
from itertools import count

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
PROGRAM = next(filter(None, map(shutil.which, NAMES)), None) if os.name == "posix" else None
FLAGS = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--remote-debugging-pipe"]
# The browser's own errands are switched off, and no name resolves.
FLAGS += ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
PATIENCE = 90  # seconds


class Browser:
    """One tab. Files that a page saves go to `downloads`."""

    def __init__(self, folder):
        self.downloads, self.events = folder / "downloads", []
        self._numbers, self._unread, self._session = count(1), b"", None
        (commands, self._commands), (self._replies, replies) = os.pipe(), os.pipe()
        # Chromium reads descriptor 3 and writes 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh"]
        arguments = [*shell, PROGRAM, *FLAGS, f"--user-data-dir={folder / 'profile'}", "about:blank"]
        self._process = subprocess.Popen(arguments, stdin=commands, stdout=replies, stderr=subprocess.DEVNULL)
        os.close(commands)
        os.close(replies)
        self.send("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(self.downloads), eventsEnabled=True)
        target = self.send("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.send("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.send(f"{domain}.enable")

    def close(self):
        os.close(self._commands)  # It leaves when its pipe closes.
        try:
            self._process.wait(20)
        finally:
            self._process.kill()
            os.close(self._replies)

    def send(self, method, **parameters):
        message = {"id": next(self._numbers), "method": method, "params": parameters}
        message |= {"sessionId": self._session} if self._session else {}
        os.write(self._commands, json.dumps(message).encode() + b"\0")
        reply = self._wait(lambda found: found.get("id") == message["id"])
        assert "error" not in reply, reply
        return reply["result"]

    def open(self, path, width=1280, height=800):
        """Load a report, and wait until its script has finished or failed."""
        self.send("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        self.events.clear()
        self.send("Page.navigate", url=path.as_uri())
        self._wait(lambda found: found.get("method") == "Page.loadEventFired")
        deadline = time.monotonic() + PATIENCE
        while not (self.evaluate("document.body.classList.contains('ready')") or self.errors):
            assert time.monotonic() < deadline, "the page's script did not finish"
            time.sleep(0.05)

    def evaluate(self, expression):
        reply = self.send("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def press(self, key, code, text=""):
        for kind in ("keyDown", "keyUp"):
            self.send("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code, text=text)

    def download(self, button):
        """Press Enter on the button that this expression gives, and give the file that is saved."""
        self.events[:] = [event for event in self.events if not event["method"].startswith("Browser.download")]
        self.evaluate(f"{button}.focus()")
        self.press("Enter", 13, "\r")
        begun = self._wait(lambda found: found.get("method") == "Browser.downloadWillBegin")["params"]
        done = {"guid": begun["guid"], "state": "completed"}.items()
        self._wait(lambda found: found.get("method") == "Browser.downloadProgress" and done <= found["params"].items())
        return self.downloads / begun["suggestedFilename"]

    @property
    def errors(self):
        logged = [found["entry"] for found in self._of("Log.entryAdded") if found["entry"]["level"] == "error"]
        return [*self._of("Runtime.exceptionThrown"), *self._of("Runtime.consoleAPICalled"), *logged]

    @property
    def requests(self):
        addresses = (found["request"]["url"] for found in self._of("Network.requestWillBeSent"))
        return [address for address in addresses if not address.startswith(("blob:", "data:"))]

    def _of(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def _wait(self, wanted):
        """The first event so far, or the next message, that is wanted."""
        found = next(filter(wanted, self.events), None)
        while found is None:
            while b"\0" not in self._unread:
                assert select.select([self._replies], [], [], PATIENCE)[0], "the browser did not answer"
                self._unread += (read := os.read(self._replies, 1 << 20))
                assert read, "the browser has left"
            text, _, self._unread = self._unread.partition(b"\0")
            message = json.loads(text)
            self.events += [message] * ("method" in message)
            found = message if wanted(message) else None
        return found
