"""What a model trained on a past date would have foreseen, and what that would have saved.

`alarms` replays the lives after the date, `costs` prices three policies, `results` gathers the
figures, and `wording` and `report` put them into sentences, tables and a page.
"""
