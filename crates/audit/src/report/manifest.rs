//! What the ledger signs about a report.

use grantlog_entry::{Attestation, Signature};
use grantlog_model::{Bytes32, Error, Result, Seq, Text, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::Kind;
use super::sheet::short;

/// Says what a report covers, and fixes its rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    /// The format version.
    pub format: u32,
    pub kind: Kind,
    pub org: Text,
    pub parameters: Parameters,
    /// The entry on whose state the period opens, or 0.
    pub from_seq: Seq,
    /// The entry on whose state it closes.
    pub to_seq: Seq,
    /// Whether the period had ended when the report was made. If not, its future is read from that day's state.
    pub closed: bool,
    pub generated_at: Time,
    pub requested_by: Text,
    /// The controls for which it is evidence.
    pub controls: Vec<Text>,
    /// The ledger's signed checkpoint, at or after `to_seq`.
    pub checkpoint: String,
    pub row_count: u64,
    /// The SHA-256 of the rows, each as compact JSON and a line feed.
    pub rows_sha256: Bytes32,
    /// For CSV, the SHA-256 of the file. For HTML, of all before the element that holds this manifest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file_sha256: Option<Bytes32>,
    /// Counts, which differ by kind.
    pub totals: Map<String, Value>,
    /// How many people the rows show by pseudonym, because they have been erased.
    pub erased_people: u64,
    /// For a report that reads the decision log.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub decisions: Option<Coverage>,
    /// The ledger key of the day.
    pub key: Bytes32,
    /// For the purpose `manifest`, over the compact JSON of all the fields above `key`, in this order.
    pub signature: Signature,
}

/// What was asked for, with the defaults filled in.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "ReportParameters")]
pub struct Parameters {
    /// For a report on one instant.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Time>,
    /// The period begins after this instant. Without it, it begins with the ledger.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<Time>,
    /// The period ends with this instant.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to: Option<Time>,
    /// The entry that was asked for, if one was. Later entries are left out, whatever their time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seq: Option<Seq>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub person: Option<Text>,
    /// The SHA-256 of the list of leavers, as compact JSON.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub leavers_sha256: Option<Bytes32>,
}

/// How much of the decision log there was to read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Coverage {
    /// The decisions that were read.
    pub read: u64,
    /// Of those, the ones whose inputs have been erased or have expired.
    pub erased: u64,
    /// Present if the log no longer reaches back as far as the report needs: decisions before this are past retention.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub retained_from: Option<Time>,
    /// Stretches in which decisions went unrecorded.
    pub gaps: u64,
    /// How many decisions those are known to have lost.
    pub dropped: u64,
}

impl Manifest {
    pub(super) fn signed_bytes(&self) -> Result<Vec<u8>> {
        let mut fields = serde_json::to_value(self).map_err(Error::from_serde)?;
        if let Some(fields) = fields.as_object_mut() {
            fields.retain(|name, _| name != "key" && name != "signature");
        }
        Ok(fields.to_string().into_bytes())
    }

    /// Whether the key that it names signed it. Whether that is the ledger's key is for the caller to check.
    pub fn is_signed(&self) -> bool {
        self.signed_bytes().is_ok_and(|bytes| Attestation { key: self.key, signature: self.signature }.holds(&bytes))
    }

    /// The instant or the period, in words.
    pub fn when(&self) -> String {
        match (self.parameters.at, self.parameters.from, self.parameters.to) {
            (Some(at), ..) => format!("At {} UTC", short(at)),
            (None, Some(from), Some(to)) => format!("From {} to {} UTC", short(from), short(to)),
            (None, _, to) => format!("From the first entry to {} UTC", to.map(short).unwrap_or_default()),
        }
    }

    /// One of its totals.
    pub fn total(&self, name: &str) -> u64 {
        self.totals.get(name).and_then(Value::as_u64).unwrap_or(0)
    }

    /// Its totals in words, a line each.
    pub fn summary(&self) -> Vec<String> {
        let total = |name| self.total(name);
        if self.kind != Kind::Changes {
            let counts = self.totals.iter().map(|(name, count)| format!("{}: {count}", name.replace('_', " ")));
            return vec![counts.collect::<Vec<_>>().join(", ")];
        }
        let [opening, granted, removed, expired, closing] =
            ["opening", "granted", "removed", "expired", "closing"].map(total);
        let [before, joined, left, after] = ["memberships_opening", "joined", "left", "memberships_closing"].map(total);
        let sign = |balances| if balances { "=" } else { "does NOT equal" };
        let (grants, members) =
            (sign(opening + granted == closing + removed + expired), sign(before + joined == after + left));
        vec![
            format!(
                "Grants: {opening} opening + {granted} granted - {removed} removed - {expired} expired {grants} {closing} closing"
            ),
            format!("Group memberships: {before} opening + {joined} joined - {left} left {members} {after} closing"),
        ]
    }

    /// What a reader must know before relying on the rows.
    pub fn cautions(&self) -> Vec<String> {
        let decisions = self.decisions.clone().unwrap_or_default();
        let cautions = [
            (!self.closed)
                .then(|| "The period had not ended: its future is what the ledger then had scheduled.".into()),
            (self.erased_people > 0)
                .then(|| format!("People who have been erased ({}) appear as user:anon-…", self.erased_people)),
            decisions.retained_from.map(|from| {
                format!("The decision log is kept only from {} UTC, so use before then is not seen.", short(from))
            }),
            (decisions.gaps > 0).then(|| {
                let Coverage { gaps, dropped, .. } = decisions;
                format!("The decision log has gaps ({gaps}), in which at least {dropped} decisions went unrecorded.")
            }),
            (self.kind == Kind::Soc2 && self.parameters.leavers_sha256.is_none())
                .then(|| "There is no report on leavers, because no HR file was given.".into()),
            (self.kind == Kind::Unused && decisions.read == 0).then(|| {
                "The decision log has nothing for the period, so only changes to the ledger count as use.".into()
            }),
        ];
        cautions.into_iter().flatten().collect()
    }
}
