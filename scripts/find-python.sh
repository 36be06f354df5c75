#!/bin/sh
# Prints the path of a Python, 3.12 to 3.14, that can make a virtual environment. PYTHON is tried first.
# pyenv's shims fail until a version is selected, so its interpreters are tried directly.
for python in "${PYTHON:-}" python3.13 python3.12 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[23]*/bin/python3 \
    /usr/bin/python3.1[23] python3 python python3.14 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/*/bin/python3; do
    if [ -n "$python" ] && "$python" -c 'import ensurepip, sys, venv
sys.exit(1) if not (3, 12) <= sys.version_info < (3, 15) else print(sys.executable)' 2>/dev/null; then
        exit 0
    fi
done
echo "bayesdis needs Python 3.12, 3.13 or 3.14 with its venv module (on Debian, python3-venv)." >&2
echo "Install one, or name it: make demo PYTHON=/path/to/python" >&2
exit 1
