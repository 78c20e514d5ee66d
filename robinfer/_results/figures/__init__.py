def no_matplotlib(user: str) -> ImportError:
    return ImportError(
        f"{user} needs matplotlib, which the 'plot' extra installs: pip install 'robinfer[plot]'."
    )
