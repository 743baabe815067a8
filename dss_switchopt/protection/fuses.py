"""Chooses the link of a new fuse."""

from dss_switchopt.protection.curves import Element, Settings, Shot, rating_amps
from dss_switchopt.protection.grading import grade, grade_saving, reach
from dss_switchopt.protection.stations import Station
from dss_switchopt.protection.survey import Survey

# A smaller link is likely to blow on inrush, or together with a service transformer's fuse.
_STURDY_AMPS = 25.0


def choose_link(survey: Survey, fuse: Station) -> Settings:
    """Return the smallest link that carries the load and waits for the devices below.

    If none does all that and also reaches the end of its zone, return the nearest thing.
    """
    every = survey.links(fuse.is_low_voltage) or [survey.study.catalogue.links[0]]
    least_amps = survey.rules.load_margin * fuse.peak_amps
    links = [link for link in every if rating_amps(link) >= least_amps] or every[-1:]
    links = [link for link in links if reach(fuse, link) >= survey.rules.reach_factor] or links[:1]
    backfeed_amps = survey.backfeed_amps[fuse.node]
    links = [link for link in links if link.slow.phase[0].least_amps > backfeed_amps] or links
    if survey.rules.scheme == "fuse-saving":
        links = [link for link in links if can_be_saved(survey, fuse, link)] or links[:1]
    lowers = [(lower, lower.settings) for lower in fuse.below if lower.settings]
    for link in links:
        for lower, settings in lowers:
            if not grade(fuse, lower, (link, settings), survey.rules.margin_seconds).passed:
                fuse.held_by = lower
                break
        else:
            return link
    return links[-1]


def can_be_saved(survey: Survey, fuse: Station, link: Settings) -> bool:
    """Say whether the first operation of the recloser or breaker above can beat a link."""
    saver = fuse.saver
    if saver is None:
        return True
    settings = saver.settings
    if saver.is_new:
        # Its pickup is not chosen yet, so take the least that its load allows.
        fast = survey.study.catalogue.fast_curve
        likely_amps = max(survey.rules.load_margin * saver.peak_amps, 1.0)
        settings = Settings(Shot((Element(fast, likely_amps),), (Element(fast, likely_amps / 2),)))
    return settings is None or grade_saving(saver, fuse, (settings, link)).passed


def sturdier_link(survey: Survey, fuse: Station, link: Settings) -> Settings:
    """Return a small link made larger, as far as its reach and the devices above allow."""
    rules = survey.rules
    for larger in reversed(survey.links(fuse.is_low_voltage)):
        if (
            rating_amps(link) < rating_amps(larger) <= _STURDY_AMPS
            and reach(fuse, larger) >= rules.reach_factor
            and all(
                grade(upper, fuse, (upper.settings, larger), rules.margin_seconds).passed
                for upper in fuse.uppers()
                if upper.settings
            )
        ):
            return larger
    return link
