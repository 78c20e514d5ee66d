"""What ``plot_diagnostics`` and ``robinfer.plots`` draw with. Its modules need matplotlib."""


def no_matplotlib(user: str) -> ImportError:
    return ImportError(
        f"{user} needs matplotlib, which the 'plot' extra installs: pip install 'robinfer[plot]'."
    )
