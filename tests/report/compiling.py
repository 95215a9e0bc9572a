import subprocess

from constructed import program


def compile_latex(source, folder):
    """Compile one file on its own, and return pdflatex's log."""
    options = ["-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
    command = [program("pdflatex"), *options, f"-output-directory={folder}", str(source)]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout.decode(errors="replace")
    assert (folder / f"{source.stem}.pdf").read_bytes().startswith(b"%PDF")
    return (folder / f"{source.stem}.log").read_text(errors="replace")
