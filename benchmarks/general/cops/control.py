"""Optimal control, and a boundary-value problem."""

import math
from typing import Any

import pyomo.core as pyo
from pyomo.core import cos, exp, sin, sqrt

from benchmarks.general.cops.discretisation import Collocation, Trapezoids
from benchmarks.general.small import POSITIVE


def chain(intervals: int) -> Any:
    """A chain of length 4 that hangs between heights 1 and 3, a unit apart."""
    span = Trapezoids(intervals, free_time=False)
    height = span.path("height", lambda t: 4 * t**2 - 2 * t + 1, ends=(1, 3))
    slope = span.path("slope", lambda t: 8 * t - 2)
    span.integrate(height, slope)
    arc = [sqrt(1 + u**2) for u in slope]
    span.model.length = pyo.Constraint(expr=sum(span.areas(arc)) == 4)
    energy = span.areas([x * ds for x, ds in zip(height, arc, strict=True)])
    span.model.energy = pyo.Objective(expr=sum(energy))
    return span.model


def channel(intervals: int) -> Any:
    """Flow injected into a channel: u⁗ = R (u′u″ − u u‴). It has no freedom to optimise."""
    flow, reynolds = Collocation(1, 1.0, intervals, points=4, order=4), 10
    flow.start_from(lambda t: [t**2 * (3 - 2 * t)])
    flow.start_from(lambda t: [6 * t * (1 - t)], derivative=1)
    flow.start_from(lambda t: [6 - 12 * t], derivative=2)
    flow.start_from(lambda t: [-12], derivative=3)
    for point in flow.points:
        u = [flow.at(*point, derivative)[0] for derivative in range(5)]
        flow.model.rows.add(u[4] == reynolds * (u[1] * u[2] - u[0] * u[3]))
    for wall in (0, 1):
        flow.equate(flow.at_time(wall) + flow.at_time(wall, derivative=1), [wall, 0])
    flow.model.constant = pyo.Objective(expr=1)
    return flow.model


def robot_arm(intervals: int) -> Any:
    """The quickest third of a turn of a sliding arm, from rest to rest."""
    move, length, turn, tilted = Trapezoids(intervals), 5, 2 * math.pi / 3, math.pi / 4
    reach = move.path("reach", 4.5, (0, length), ends=(4.5, 4.5))
    azimuth = move.path("azimuth", lambda t: turn * t**2, (-math.pi, math.pi), ends=(0, turn))
    tilt = move.path("tilt", tilted, (0, math.pi), ends=(tilted, tilted))
    moments = [((length - r) ** 3 + r**3) / 3 for r in reach]
    turning = [moment * sin(angle) ** 2 for moment, angle in zip(moments, tilt, strict=True)]
    joints: list[tuple[str, list[Any], list[Any], Any]] = [
        ("reach", reach, [length] * len(reach), 0),
        ("azimuth", azimuth, turning, lambda t: 2 * turn * t),
        ("tilt", tilt, moments, 0),
    ]
    for name, position, inertia, first_speed in joints:
        speed = move.path(f"{name}_speed", first_speed, ends=(0, 0))
        force = move.path(f"{name}_force", 0, (-1, 1))
        move.integrate(position, speed)
        move.integrate(speed, [f / mass for f, mass in zip(force, inertia, strict=True)])
    move.model.time = pyo.Objective(expr=move.model.duration)
    return move.model


def steering(intervals: int) -> Any:
    """The quickest way for a particle of constant thrust to reach a height and a level speed."""
    flight, thrust = Trapezoids(intervals), 100
    angle = flight.path("angle", 0, (-math.pi / 2, math.pi / 2))
    x, y = flight.path("x", 0, ends=(0, None)), flight.path("y", lambda t: 5 * t, ends=(0, 5))
    vx, vy = flight.path("vx", lambda t: 45 * t, ends=(0, 45)), flight.path("vy", 0, ends=(0, 0))
    flight.integrate(x, vx)
    flight.integrate(y, vy)
    flight.integrate(vx, [thrust * cos(u) for u in angle])
    flight.integrate(vy, [thrust * sin(u) for u in angle])
    flight.model.time = pyo.Objective(expr=flight.model.duration)
    return flight.model


def rocket(intervals: int) -> Any:
    """Goddard's problem: the highest vertical flight, in units of the mass, radius and gravity."""
    flight, most_thrust, dry_mass, exhaust_speed = Trapezoids(intervals), 3.5, 0.6, 0.5
    height = flight.path("height", 1, (1, None), ends=(1, None))
    speed = flight.path("speed", lambda t: t * (1 - t), POSITIVE, ends=(0, None))
    mass = flight.path("mass", lambda t: 1 - (1 - dry_mass) * t, (dry_mass, 1), ends=(1, dry_mass))
    thrust = flight.path("thrust", most_thrust / 2, (0, most_thrust))

    def acceleration(h: Any, v: Any, m: Any, push: Any) -> Any:
        drag = 310 * v**2 * exp(-500 * (h - 1))
        return (push - drag) / m - 1 / h**2

    flight.integrate(height, speed)
    flight.integrate(speed, list(map(acceleration, height, speed, mass, thrust)))
    flight.integrate(mass, [-push / exhaust_speed for push in thrust])
    flight.model.summit = pyo.Objective(expr=height[-1], sense=pyo.maximize)
    return flight.model


def glider(intervals: int) -> Any:
    """The longest flight of a hang glider that loses 100 m and crosses a thermal, in SI units."""
    flight, cruise, sink = Trapezoids(intervals), 13.23, -1.288
    mass, wing_area, air_density, gravity = 100, 14, 1.13, 9.81
    x = flight.path("x", lambda t: cruise * t, POSITIVE, ends=(0, None))
    y = flight.path("y", lambda t: 1000 - 100 * t, ends=(1000, 900))
    vx = flight.path("vx", cruise, POSITIVE, ends=(cruise, cruise))
    vy = flight.path("vy", sink, ends=(sink, sink))
    lift_coefficient = flight.path("lift_coefficient", 0.7, (0, 1.4))

    def accelerations(distance: Any, forward: Any, upward: Any, lift: Any) -> tuple[Any, Any]:
        off_centre = (distance / 100 - 2.5) ** 2
        climb = upward - 2.5 * (1 - off_centre) * exp(-off_centre)  # through the rising air
        drag = 0.034 + 0.069662 * lift**2
        factor = air_density * wing_area / (2 * mass) * sqrt(forward**2 + climb**2)
        return (
            -factor * (lift * climb + drag * forward),
            factor * (lift * forward - drag * climb) - gravity,
        )

    ax, ay = zip(*map(accelerations, x, vx, vy, lift_coefficient), strict=True)
    for path, rates in ((x, vx), (y, vy), (vx, ax), (vy, ay)):
        flight.integrate(path, rates)
    flight.model.distance = pyo.Objective(expr=x[-1], sense=pyo.maximize)
    return flight.model


def catalyst(intervals: int) -> Any:
    """The mix of two catalysts along a reactor that yields most. The optimum has a singular arc."""
    reactor = Collocation(2, 1.0, intervals, points=3)
    model = reactor.model
    model.mix = pyo.Var(range(len(reactor.points)), bounds=(0, 1), initialize=0)
    reactor.start_from(lambda _: [1, 0])
    reactor.equate(reactor.at_time(0), [1, 0])
    for point, mix in zip(reactor.points, model.mix.values(), strict=True):
        a, b = reactor.at(*point)
        forward = mix * (a - 10 * b)
        reactor.equate(reactor.at(*point, derivative=1), [-forward, forward - (1 - mix) * b])
    model.unconverted = pyo.Objective(expr=sum(reactor.at_time(1)) - 1)
    return model
