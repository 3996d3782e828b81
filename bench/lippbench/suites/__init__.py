"""The suites: each module measures one subject in its `run(context)`."""
