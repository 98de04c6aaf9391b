-- Tables live in the schema `store`, which is private. Users read the views in `main`.
-- No table has a key: on ten million rows one costs ten times the space. The writer keeps the grain.

-- One row per source: its latest load.
create table store.sources (
    source varchar not null,
    kind varchar not null,
    status varchar not null,
    message varchar,
    checked_at timestamptz not null,
    changed_at timestamptz,
    content_hash varchar,
    reading_hash varchar,
    stale_after integer
);

-- One row per series.
create table store.series (
    series varchar not null,
    source varchar not null,
    name varchar not null,
    position integer not null
);

-- One row per series and date: the latest value seen.
create table store.observations (
    series varchar not null,
    date date not null,
    value double,
    label varchar
);

-- One row per change to a stored observation.
create table store.revisions (
    series varchar not null,
    date date not null,
    old_value double,
    new_value double,
    reason varchar not null,
    revised_at timestamptz not null
);

-- One row per entity and attribute.
create table store.entities (
    source varchar not null,
    entity varchar not null,
    attribute varchar not null,
    value varchar not null
);

-- One row per expectation in the latest validation of a source or study.
create table store.checks (
    subject varchar not null,
    name varchar not null,
    expectation varchar not null,
    severity varchar not null,
    passed boolean not null,
    unexpected bigint not null,
    message varchar,
    checked_at timestamptz not null
);

-- One row per setting that readers of the snapshot need, such as the report's title.
create table store.settings (
    key varchar not null,
    value json not null
);

create view observations as
select series, date, value from store.observations where value is not null;

create view series as
with spans as (
    select series, count(*) as observations, min(date) as first_date, max(date) as last_date
    from store.observations
    group by series
)
select series.series, series.source, sources.kind, spans.observations, spans.first_date, spans.last_date
from store.series as series
join store.sources as sources using (source)
join spans using (series);

create view sources as
with spans as (
    select source, count(*) as series, sum(observations)::bigint as observations,
        min(first_date) as first_date, max(last_date) as last_date
    from main.series
    group by source
)
select source, kind, status, message, series, observations, first_date, last_date,
    stale_after, checked_at, changed_at
from store.sources
left join spans using (source);

create view ratings as
select series.source, series.name as entity, date, label as rating, value::integer as notch
from store.observations
join store.series as series using (series)
join store.sources as sources using (source)
where sources.kind = 'rating';

create view claims as
select series.source, split_part(series.name, '.', 1) as reporter,
    substr(series.name, strpos(series.name, '.') + 1) as counterparty, date, value
from store.observations
join store.series as series using (series)
join store.sources as sources using (source)
where sources.kind = 'claims';

create view entities as
select source, entity, attribute, value from store.entities;

create view revisions as
select series, date, old_value, new_value, reason, revised_at from store.revisions;

create view checks as
select subject, name, expectation, severity, passed, unexpected, message, checked_at from store.checks;
