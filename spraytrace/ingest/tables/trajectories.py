"""Objects that know which columns are their node, time and place.

They are those of movingpandas, trackintel and GeoPandas. Each becomes a frame in which those
columns have the plainest names, and no other column competes with them.
"""

from collections import defaultdict
from collections.abc import Collection
from datetime import tzinfo
from typing import Any

import polars as pl

from spraytrace.basics.errors import SpraytraceError, warn
from spraytrace.basics.units import counted
from spraytrace.ingest.tables.pandas_tables import from_column, from_pandas


def from_movingpandas(parts: list[Any]) -> pl.DataFrame:
    """Reads objects of which each is a Trajectory or a TrajectoryCollection."""
    trajectories = [one for part in parts for one in getattr(part, "trajectories", [part])]
    if not trajectories:
        raise SpraytraceError("The collection has no trajectories.")
    alike = defaultdict(list)
    for trajectory in trajectories:
        alike[str(_zone_of(trajectory)), str(trajectory.crs)].append(trajectory)
    if len({group[0].crs is None for group in alike.values()}) > 1:
        raise SpraytraceError("Only some trajectories have a coordinate system. Give all one.")
    if len({_zone_of(group[0]) is None for group in alike.values()}) > 1:
        raise SpraytraceError("Only some trajectories have a time zone. Build all from UTC times.")
    return pl.concat(map(_from_alike, alike.values()), how="diagonal_relaxed")


def from_positionfixes(fixes: Any) -> pl.DataFrame:
    """Reads the Positionfixes of trackintel."""
    frame = from_pandas(fixes)
    point = frame[str(fixes.geometry.name)]
    return _with_roles(frame, node=frame["user_id"], time=frame["tracked_at"], point=point)


def from_geopandas(table: Any) -> pl.DataFrame:
    """Reads a GeoDataFrame. Its active geometry is the place, under whatever name."""
    frame = from_pandas(table)
    shapes = [str(name) for name, kind in table.dtypes.items() if kind.name == "geometry"]
    active = str(table.geometry.name) if hasattr(table, "geometry") else None
    if active is None or active not in shapes or shapes == ["geometry"]:
        return frame
    return _with_roles(frame, shapes, point=frame[active])


def _from_alike(trajectories: list[Any]) -> pl.DataFrame:
    """Reads trajectories that share a zone and a coordinate system."""
    import pandas

    tables = [trajectory.to_point_gdf() for trajectory in trajectories]
    points, crs = pandas.concat(tables), trajectories[0].crs
    shapes = pandas.concat([table.geometry for table in tables])
    nodes = pandas.Series([_node_of(trajectory) for trajectory in trajectories])
    if crs is None:  # movingpandas measures these on a plane.
        place = {"x": from_column("x", shapes.x), "y": from_column("y", shapes.y)}
    else:
        place = {"point": from_column("point", shapes.set_crs(crs, allow_override=True))}
    times = _instants(points.index, _zone_of(trajectories[0]))
    return _with_roles(
        from_pandas(points.set_axis(times)),
        node=from_column("node", nodes.repeat([len(table) for table in tables])),
        time=from_column("time", times.to_series()),
        **place,
    )


def _node_of(trajectory: Any) -> object:
    """The object that moves, if the trajectory names one. Else the trajectory itself."""
    return trajectory.id if trajectory.obj_id is None else trajectory.obj_id


def _zone_of(trajectory: Any) -> tzinfo | None:
    """movingpandas keeps local times, and the zone beside them. A piece has it from its parent."""
    zone: tzinfo | None = getattr(trajectory, "df_orig_tz", None)
    return _zone_of(trajectory.parent) if zone is None and trajectory.parent is not None else zone


def _instants(local: Any, zone: tzinfo | None) -> Any:
    if zone is None or local.tz is not None:
        return local
    instants = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if lost := int(instants.isna().sum() - local.isna().sum()):
        warn(
            f"movingpandas drops the offset from its times, so {counted(lost, 'row')} in the hour "
            f"when the clocks change in {zone} cannot be placed. To keep that hour, build the "
            "trajectories from times in UTC."
        )
    return instants


def _with_roles(
    frame: pl.DataFrame, rivals: Collection[str] = (), /, **roles: pl.Series
) -> pl.DataFrame:
    """Adds a column for each role, and puts the names of its rivals, by default all, in brackets.

    Ingest gives no role to a name in brackets, and ``columns`` finds it without them.
    """
    hidden = rivals or set(frame.columns) - {"occupied", "occupancy"}
    # In capitals where the table has that name, so that `columns` still finds the table's own.
    added = {role.upper() if role in frame.columns else role: c for role, c in roles.items()}
    return frame.rename({name: f"({name})" for name in hidden}).with_columns(**added)
