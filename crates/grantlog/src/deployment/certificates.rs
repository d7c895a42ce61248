//! The deployment's own certificate authority.

use std::fs;
use std::path::Path;

use chrono::{Datelike, Days, Utc};
use grantlog_model::{Code, Error, Result};
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose,
};

use crate::files;

pub const AUTHORITY: &str = "ca.pem";
pub const AUTHORITY_KEY: &str = "ca.key";
pub const CERTIFICATE: &str = "cert.pem";
pub const CERTIFICATE_KEY: &str = "key.pem";

const AUTHORITY_DAYS: u64 = 20 * 365;
const CERTIFICATE_DAYS: u64 = 2 * 365;

/// What a certificate may be used for.
#[derive(Clone, Copy)]
pub enum Use {
    Server,
    /// A NATS server is also the client of its peers.
    Peer,
}

pub struct Authority {
    issuer: Issuer<'static, KeyPair>,
    pem: Vec<u8>,
}

impl Authority {
    /// The authority in `dir`, which is made if it is not there.
    pub fn ensure(dir: &Path) -> Result<Self> {
        let mut params = lasting(AUTHORITY_DAYS, "grantlog deployment", &[])?;
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let (pem_path, key_path) = (dir.join(AUTHORITY), dir.join(AUTHORITY_KEY));
        if !pem_path.exists() {
            let key = KeyPair::generate().map_err(failure)?;
            files::write_private(&key_path, key.serialize_pem().as_bytes())?;
            files::write_private(&pem_path, params.self_signed(&key).map_err(failure)?.pem().as_bytes())?;
        }
        let key = fs::read_to_string(&key_path).map_err(|error| files::failure("read", &key_path, &error))?;
        let key =
            KeyPair::from_pem(&key).map_err(|error| Code::Invalid.error(format!("{}: {error}", key_path.display())))?;
        Ok(Self { issuer: Issuer::new(params, key), pem: files::read(&pem_path)? })
    }

    /// Puts the authority's certificate in `folder`.
    pub fn introduce(&self, folder: &Path) -> Result<()> {
        files::write_private(&folder.join(AUTHORITY), &self.pem)
    }

    /// Puts a new key and its certificate for `host` in `folder`.
    pub fn issue(&self, folder: &Path, host: &str, purpose: Use) -> Result<()> {
        let mut params = lasting(CERTIFICATE_DAYS, host, &[host.to_owned()])?;
        params.is_ca = IsCa::ExplicitNoCa;
        params.use_authority_key_identifier_extension = true;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = match purpose {
            Use::Server => vec![ExtendedKeyUsagePurpose::ServerAuth],
            Use::Peer => vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth],
        };
        let key = KeyPair::generate().map_err(failure)?;
        let certificate = params.signed_by(&key, &self.issuer).map_err(failure)?;
        files::write_private(&folder.join(CERTIFICATE_KEY), key.serialize_pem().as_bytes())?;
        files::write_private(&folder.join(CERTIFICATE), certificate.pem().as_bytes())
    }
}

/// Valid from yesterday, for the sake of clocks that are behind.
fn lasting(days: u64, name: &str, hosts: &[String]) -> Result<CertificateParams> {
    let midnight = |day: chrono::DateTime<Utc>| rcgen::date_time_ymd(day.year(), day.month() as u8, day.day() as u8);
    let mut params = CertificateParams::new(hosts).map_err(failure)?;
    params.distinguished_name.push(DnType::CommonName, name);
    params.not_before = midnight(Utc::now() - Days::new(1));
    params.not_after = midnight(Utc::now() + Days::new(days));
    Ok(params)
}

fn failure(error: rcgen::Error) -> Error {
    Code::Invalid.error(format!("cannot make a certificate: {error}"))
}
