"""The program that runs a test in Python, or lists what one imports. Any Python 3 can parse this file."""

import os
import sys

if sys.hexversion < 0x030900F0:
    sys.exit("labrig needs Python 3.9 or later, and %s is %d.%d" % (sys.executable, *sys.version_info[:2]))

# The format of calls is that of remote code.
sys.path.insert(1, os.path.join(os.path.dirname(sys.path[0]), "images", "remote", "python"))

if sys.argv[1:2] == ["imports"]:
    from labrig_runner.imports import print_imports

    print_imports(*sys.argv[2:])
else:
    from labrig_runner.serve import serve

    serve()
