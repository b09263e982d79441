"""The course. A lesson's module computes its figure and numbers, and its file in texts/ holds its words."""

from mifb_core.lessons import (
    border,
    convergence,
    curve,
    eigenvalues,
    failures,
    flat_modes,
    flatness,
    guarantees,
    identification,
    inertia,
    learnt,
    minima,
    modes,
    objective,
    prox,
    restart,
    searched,
    second_step,
    spirals,
    splitting,
    step_size,
    worst_case,
    worth,
)

_CHAPTERS = {
    "The forward–backward method": (objective, step_size, prox, splitting),
    "Inertia": (inertia, minima),
    "Will it converge?": (convergence, guarantees, border, restart, flatness),
    "How fast?": (identification, modes, eigenvalues, curve, failures, flat_modes),
    "More memory": (second_step, worth, worst_case),
    "Where memory pays": (searched, learnt, spirals),
}
CHAPTERS = {title: tuple(module.LESSON for module in modules) for title, modules in _CHAPTERS.items()}
LESSONS = {lesson.address: lesson for chapter in CHAPTERS.values() for lesson in chapter}
"""By the number in their address, and in the order of the course."""
SECTIONS = {
    lesson.address: f"{chapter}.{section}"
    for chapter, lessons in enumerate(CHAPTERS.values(), 1)
    for section, lesson in enumerate(lessons, 1)
}


def neighbour(address: int, pages: int) -> int | None:
    order = list(LESSONS)
    place = order.index(address) + pages
    return order[place] if 0 <= place < len(order) else None
