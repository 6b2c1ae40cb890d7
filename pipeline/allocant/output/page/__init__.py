"""The HTML report. Each topic of a study is a file that turns the result views into cards."""
