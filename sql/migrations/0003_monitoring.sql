-- One row per time that a rule's condition became true for a subject.
create table store.alerts (
    alert_id varchar not null,
    rule_key varchar not null,
    rule varchar not null,
    kind varchar not null,
    study varchar,
    subject varchar not null,
    date date not null,
    value double,
    threshold double,
    message varchar not null,
    raised_at timestamptz not null,
    resolved_at timestamptz,
    to_post boolean not null,
    posted_at timestamptz
);

-- One row per rule and subject: the last date checked.
create table store.watches (
    rule_key varchar not null,
    subject varchar not null,
    date date not null
);

create view alerts as
select alert_id, rule, kind, study, subject, date, value, threshold, message,
    resolved_at is null as is_open, raised_at, resolved_at, posted_at
from store.alerts;

create view headlines as
with heading as (
    select indices.study, indices.scope, indices.date, studies.label,
        max(indices.value) filter (indices.measure = studies.measure) as value,
        max(indices.value) filter (indices.measure = studies.floor_measure) as noise_floor
    from store.indices as indices
    join store.studies as studies
        on indices.study = studies.study and indices.layer = studies.layer
        and indices.quantile is not distinct from studies.quantile
    where indices.measure in (studies.measure, studies.floor_measure)
    group by indices.study, indices.scope, indices.date, studies.label
)
select study, scope, date, label, value, noise_floor
from heading
where value is not null
qualify scope = max(scope) over (partition by study);

create view roles as
with measured as (
    select nodes.study, nodes.scope, nodes.date, nodes.node,
        max(nodes.value) filter (nodes.measure = studies.emits) as emits,
        max(nodes.value) filter (nodes.measure = studies.receives) as receives
    from store.nodes as nodes
    join store.studies as studies
        on nodes.study = studies.study and nodes.layer = studies.node_layer
        and nodes.quantile is not distinct from studies.quantile
    where nodes.measure in (studies.emits, studies.receives)
    group by nodes.study, nodes.scope, nodes.date, nodes.node
    qualify nodes.scope = max(nodes.scope) over (partition by nodes.study)
)
select study, scope, date, node, coalesce(members.entity, node) as entity, emits, receives
from measured
left join store.members as members using (study, node);

create view sweep_correlations as
with variants as (
    select coalesce(parent, study) as sweep, study, date, value
    from headlines
    join store.studies using (study)
    where coalesce(parent, study) in (select parent from store.studies)
)
select one.sweep, one.study, other.study as other, corr(one.value, other.value) as correlation,
    count(*) as dates
from variants as one
join variants as other on one.sweep = other.sweep and one.date = other.date
group by one.sweep, one.study, other.study;
