@echo off
rem Start tdviewer from this checkout on Windows, in an environment of its own. Arguments are passed on to it.
setlocal
set "folder=%~dp0..\.venv"
rem It installs again only if pyproject.toml has changed.
set "same=import filecmp, sys; sys.exit(not filecmp.cmp(*sys.argv[1:], False))"
if not exist "%folder%\installed.toml" goto install
"%folder%\Scripts\python.exe" -c "%same%" "%~dp0..\pyproject.toml" "%folder%\installed.toml"
if not errorlevel 1 goto start

:install
if not defined PYTHON set "PYTHON=python"
set "recent=import sys; sys.exit(sys.version_info < (3, 11))"
"%PYTHON%" -c "%recent%" >nul 2>&1
if errorlevel 1 set "PYTHON=py"
"%PYTHON%" -c "%recent%" >nul 2>&1
if errorlevel 1 goto no_python
echo Setting up its environment. This happens once, and takes a minute or two. 1>&2
"%PYTHON%" -m venv "%folder%"
if errorlevel 1 exit /b 1
"%folder%\Scripts\python.exe" -m pip install --quiet --disable-pip-version-check --editable "%~dp0.."
if errorlevel 1 exit /b 1
copy /y "%~dp0..\pyproject.toml" "%folder%\installed.toml" >nul

:start
"%folder%\Scripts\tdviewer.exe" %*
exit /b %errorlevel%

:no_python
echo tdviewer needs Python 3.11 or later. Install it, or set PYTHON to its path. 1>&2
exit /b 1
