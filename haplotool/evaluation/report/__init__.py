"""The HTML report: what is measured (`survey`), how it is drawn (`plots`), and the page around it (`page`)."""
