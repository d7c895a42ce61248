//! Signed tree heads, in the C2SP formats `tlog-checkpoint` and `signed-note`:
//!
//! ```text
//! grantlog/ORG
//! SIZE
//! BASE64(ROOT)
//! time RFC3339
//!
//! — grantlog/ORG BASE64(KEY ID, SIGNATURE)
//! ```

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use grantlog_model::{Bytes32, Code, Error, Result, Seq, Time, check_org_name};
use sha2::{Digest, Sha256};

use crate::{SecretKey, Signature};

const ORIGIN: &str = "grantlog/";
const ED25519: u8 = 1;
/// Room for witnesses, with a bound on the work that a note can ask for.
const MOST_SIGNATURES: usize = 100;

/// The ledger's word that its log had these entries, and no others before them. Reading one verifies nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    org: String,
    size: Seq,
    root: Bytes32,
    at: Time,
    /// The signed lines, as they came.
    text: String,
    /// Each signer's name, with their key's id and the signature.
    signatures: Vec<(String, Vec<u8>)>,
}

impl Checkpoint {
    /// Signs the root of the first `size` entries.
    pub fn sign(org: &str, size: Seq, root: Bytes32, at: Time, key: &SecretKey) -> Self {
        let name = format!("{ORIGIN}{org}");
        let text = format!("{name}\n{size}\n{}\ntime {at}\n", BASE64.encode(root.0));
        let signature = [&key_id(&name, key.public())[..], &key.sign_message(text.as_bytes()).0].concat();
        Self { org: org.into(), size, root, at, text, signatures: vec![(name, signature)] }
    }

    /// The organization.
    pub fn org(&self) -> &str {
        &self.org
    }

    /// The number of entries.
    pub fn size(&self) -> Seq {
        self.size
    }

    /// The root of the tree over their hashes.
    pub fn root(&self) -> Bytes32 {
        self.root
    }

    /// When it was signed.
    pub fn at(&self) -> Time {
        self.at
    }

    /// Whether it bears a valid signature by `key`. Those of others, such as witnesses, are passed over.
    #[must_use]
    pub fn is_signed_by(&self, key: Bytes32) -> bool {
        let name = format!("{ORIGIN}{}", self.org);
        let id = key_id(&name, key);
        let own = self.signatures.iter().filter(|(signer, _)| *signer == name);
        own.filter_map(|(_, signature)| signature.strip_prefix(&id)?.try_into().ok())
            .any(|signature| Signature(signature).holds_for_message(key, self.text.as_bytes()))
    }

    /// `key` as the verifier key that tools for signed notes take.
    pub fn verifier_key(&self, key: Bytes32) -> String {
        let name = format!("{ORIGIN}{}", self.org);
        format!("{name}+{}+{}", hex::encode(key_id(&name, key)), BASE64.encode([&[ED25519][..], &key.0].concat()))
    }
}

fn key_id(name: &str, key: Bytes32) -> [u8; 4] {
    let hash = Sha256::new().chain_update(name).chain_update([b'\n', ED25519]).chain_update(key.0).finalize();
    let [a, b, c, d, ..]: [u8; 32] = hash.into();
    [a, b, c, d]
}

impl FromStr for Checkpoint {
    type Err = Error;

    fn from_str(note: &str) -> Result<Self> {
        let bad = |what: &str| Code::Invalid.error(format!("not a checkpoint: {what}"));
        let note = note.trim_start_matches('\u{feff}').replace("\r\n", "\n");
        let (body, signed) = note.trim().split_once("\n\n").ok_or_else(|| bad("no signature follows an empty line"))?;
        let mut lines = body.split('\n');
        let org = lines.next().and_then(|line| line.strip_prefix(ORIGIN)).filter(|org| check_org_name(org).is_ok());
        let size = lines.next().and_then(|line| line.parse().ok());
        let root = lines.next().and_then(|line| BASE64.decode(line).ok()?.try_into().ok());
        let at = lines.next().and_then(|line| line.strip_prefix("time ")?.parse().ok());
        let signature = |line: &str| {
            let (name, signature) = line.strip_prefix("\u{2014} ")?.split_once(' ')?;
            Some((name.to_owned(), BASE64.decode(signature).ok()?))
        };
        let signatures = signed.split('\n').take(MOST_SIGNATURES).map(signature).collect::<Option<_>>();
        Ok(Self {
            org: org.ok_or_else(|| bad("line 1 is not grantlog/ORG"))?.into(),
            size: size.ok_or_else(|| bad("line 2 is not a number of entries"))?,
            root: Bytes32(root.ok_or_else(|| bad("line 3 is not a hash in base64"))?),
            at: at.ok_or_else(|| bad("line 4 is not `time` and an instant"))?,
            text: format!("{body}\n"),
            signatures: signatures.ok_or_else(|| bad("a signature's line is malformed"))?,
        })
    }
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.text)?;
        self.signatures.iter().try_for_each(|(name, bytes)| writeln!(f, "\u{2014} {name} {}", BASE64.encode(bytes)))
    }
}
