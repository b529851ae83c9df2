# SPDX-License-Identifier: GPL-3.0-or-later
# GNU Radio's choice for the prefix /usr is a folder that Debian's Python does not search. Prefer
# the first one in the prefix that the interpreter does.
execute_process(
    COMMAND ${PYTHON_EXECUTABLE} -c "import os, site, sys
paths = [os.path.relpath(path, sys.argv[1]) for path in site.getsitepackages()]
print(next((path for path in paths if path.startswith('lib')), ''))" ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE searched OUTPUT_STRIP_TRAILING_WHITESPACE)
if(searched)
    set(GR_PYTHON_DIR ${searched})
endif()
