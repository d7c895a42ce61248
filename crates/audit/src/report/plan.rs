//! From a request to the report that answers it.

use chrono::TimeDelta;
use grantlog_entry::{FORMAT, Signature};
use grantlog_model::{Bytes32, Code, Error, Result, Seq, State, Time, Uid, limits};
use sha2::{Digest, Sha256};

use super::kinds::{Report, access, changes, elevations, leavers, person, reviews, separation, soc2, unused};
use super::sheet::Sheet;
use super::{Kind, Manifest, Parameters, ReportRequest};
use crate::period::Period;

/// How long an entry may take from getting its time to reaching a projector.
const IN_FLIGHT: TimeDelta = TimeDelta::seconds(60);

/// The head and the time when a report's first page was asked for. Every later page is made as of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pin {
    pub head: Seq,
    pub now: Time,
}

impl Pin {
    /// A cursor comes from the caller, who must not get a signature for "now" on a state that leaves entries out.
    pub fn check(self, state: &State, now: Time) -> Result<()> {
        let overtaken = state.stamp(self.head + 1).is_some_and(|next| next.at.plus(IN_FLIGHT) < self.now);
        let honest = !overtaken && self.now <= state.moment(None, None, now)?.1.plus(IN_FLIGHT);
        if honest { Ok(()) } else { Err(Code::Invalid.error("`after` is not the `next` of a page of this report")) }
    }
}

pub(super) struct Planned {
    pub report: Box<dyn Report>,
    pub sheet: Sheet,
    pub period: Period,
    /// Without what is known only at the end.
    pub manifest: Manifest,
}

/// The person that a request for `person` is about.
pub(super) fn person_of(state: &State, request: &ReportRequest, caller: Uid) -> Result<Uid> {
    let name = request.person.clone().unwrap_or_else(|| state.latest().label(caller));
    let found = state.latest().person(&name).or_else(|| state.latest().person(&format!("user:{name}")));
    found.ok_or_else(|| {
        Code::NotFound.error(format!("the ledger has never had the person `{name}`, or has erased them"))
    })
}

fn check_fields(kind: Kind, request: &ReportRequest) -> Result<()> {
    let invalid = |message: &str| Err(Code::Invalid.error(message));
    for (field, given, owner) in [
        ("a person", request.person.is_some(), Kind::Person),
        ("a list of leavers", request.leavers.is_some(), Kind::Leavers),
        ("a list of files", !request.files.is_empty(), Kind::Soc2),
    ] {
        if given && kind != owner {
            return invalid(&format!("only the report `{owner}` takes {field}"));
        }
        if !given && kind == owner && kind != Kind::Person {
            return invalid(&format!("the report `{owner}` needs {field}"));
        }
    }
    if request.leavers.as_ref().is_some_and(|it| it.len() > limits::TABLE_ROWS)
        || request.files.len() > limits::FOLDER_FILES
    {
        let (leavers, files) = (limits::TABLE_ROWS, limits::FOLDER_FILES);
        return Err(Code::Limit.error(format!("a report takes at most {leavers} leavers, or {files} files")));
    }
    if request.at.is_some() && (request.from.is_some() || request.to.is_some()) {
        return invalid("give `at` for an instant, or `from` and `to` for a period, but not both");
    }
    Ok(())
}

fn period(state: &State, kind: Kind, request: &ReportRequest, pin: Pin) -> Result<(Period, Parameters)> {
    let (view, to) = state.moment(request.at.or(request.to), request.seq, pin.now)?;
    let to = if request.at.or(request.to).is_none() && request.seq.is_none() { pin.now } else { to };
    let (end, seq) = (Period::at(view.seq().min(pin.head), to), request.seq);
    let of_an_instant = matches!(kind, Kind::Access | Kind::Privileged | Kind::Separation);
    if of_an_instant && request.from.is_none() && request.to.is_none() {
        return Ok((end, Parameters { at: Some(to), seq, ..Parameters::default() }));
    }
    let from = request.from.unwrap_or(Time::MIN);
    if to < from {
        return Err(Code::Invalid.error(format!("the period ends ({to}) before it begins ({from})")));
    }
    Ok((end.since(state, from), Parameters { from: request.from, to: Some(to), seq, ..Parameters::default() }))
}

pub(super) fn plan(state: &State, kind: Kind, request: &ReportRequest, caller: Uid, pin: Pin) -> Result<Planned> {
    check_fields(kind, request)?;
    let (period, mut parameters) = period(state, kind, request, pin)?;
    let mut sheet = Sheet::new(kind.columns(), kind.totals());
    let report: Box<dyn Report> = match kind {
        Kind::Access | Kind::Privileged => Box::new(access::Access::new(state, period, kind == Kind::Privileged)),
        Kind::Changes => Box::new(changes::Changes::new(state, period, &mut sheet)),
        Kind::Leavers => {
            let list = request.leavers.as_deref().unwrap_or_default();
            let bytes = serde_json::to_vec(list).map_err(Error::from_serde)?;
            parameters.leavers_sha256 = Some(Bytes32(Sha256::digest(bytes).into()));
            Box::new(leavers::Leavers::new(state, period, list))
        }
        Kind::Reviews => Box::new(reviews::Reviews::new(state, period)),
        Kind::Separation => Box::new(separation::Separations::new(state, period, &mut sheet)),
        Kind::Unused => Box::new(unused::Unused::new(state, period)),
        Kind::Elevations => Box::new(elevations::Elevations::new(state, period, &mut sheet)),
        Kind::Person => {
            let uid = person_of(state, request, caller)?;
            parameters.person = Some(state.latest().label(uid));
            Box::new(person::Person::new(period, uid))
        }
        Kind::Soc2 => {
            let foreign = |it: &&Manifest| !it.is_signed() || it.org != state.org() || it.to_seq != period.to_seq;
            if let Some(manifest) = request.files.iter().filter_map(|it| it.manifest.as_ref()).find(foreign) {
                let message = format!("the manifest of `{}` is not a signed one of this period", manifest.kind);
                return Err(Code::Invalid.error(message));
            }
            parameters.leavers_sha256 =
                request.files.iter().find_map(|it| it.manifest.as_ref()?.parameters.leavers_sha256);
            Box::new(soc2::Index(request.files.clone()))
        }
    };
    let manifest = Manifest {
        format: FORMAT,
        kind,
        org: state.org().into(),
        parameters,
        from_seq: period.from_seq,
        to_seq: period.to_seq,
        closed: period.to <= pin.now,
        generated_at: pin.now,
        requested_by: state.latest().label(caller),
        controls: kind.controls().iter().map(|it| (*it).into()).collect(),
        checkpoint: String::new(),
        row_count: 0,
        rows_sha256: Bytes32::default(),
        file_sha256: None,
        totals: serde_json::Map::new(),
        erased_people: 0,
        decisions: None,
        key: Bytes32::default(),
        signature: Signature([0; 64]),
    };
    Ok(Planned { report, sheet, period, manifest })
}
