//! Connecting to NATS.

use std::path::{Path, PathBuf};
use std::time::Duration;

use async_nats::{ConnectErrorKind, ConnectOptions, ServerAddr};
use grantlog_model::{Code, Result};
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

use crate::files;

// How to reach NATS, in `client.json`, in `service.json` or as flags. A doc comment here would replace a command's help.
#[derive(Clone, Default, clap::Args, Serialize, Deserialize)]
pub struct NatsSettings {
    /// NATS servers, separated by commas, as in tls://user:password@host:4222
    #[arg(long, env = "GRANTLOG_NATS_URL", value_name = "URLS", hide_env_values = true)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nats_url: Option<String>,
    /// The authority that signed the NATS servers' certificates, in PEM
    #[arg(long, env = "GRANTLOG_NATS_CA", value_name = "FILE")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nats_ca: Option<PathBuf>,
    /// A client certificate for NATS, in PEM
    #[arg(long, env = "GRANTLOG_NATS_CERT", value_name = "FILE")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nats_cert: Option<PathBuf>,
    /// That certificate's private key, in PEM
    #[arg(long, env = "GRANTLOG_NATS_KEY", value_name = "FILE")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nats_key: Option<PathBuf>,
    /// A NATS credentials file
    #[arg(long, env = "GRANTLOG_NATS_CREDS", value_name = "FILE")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nats_creds: Option<PathBuf>,
}

impl NatsSettings {
    /// Settings that are only a URL.
    pub fn at(url: String) -> Self {
        Self { nats_url: Some(url), ..Self::default() }
    }

    /// These settings, with their gaps filled from a file's, whose paths are relative to `dir`.
    pub fn or(self, file: Self, dir: &Path) -> Self {
        let pick = |own: Option<PathBuf>, filed: Option<PathBuf>| own.or(filed.map(|it| dir.join(it)));
        Self {
            nats_url: self.nats_url.or(file.nats_url),
            nats_ca: pick(self.nats_ca, file.nats_ca),
            nats_cert: pick(self.nats_cert, file.nats_cert),
            nats_key: pick(self.nats_key, file.nats_key),
            nats_creds: pick(self.nats_creds, file.nats_creds),
        }
    }

    /// Connects under a name that the server shows to its operators. No error repeats a password.
    pub async fn connect(&self, name: &str) -> Result<async_nats::Client> {
        let servers = self.servers()?;
        let mut options = ConnectOptions::new().name(name).connection_timeout(Duration::from_secs(10));
        // Often enough that a server which went silent is left within seconds.
        options = options.ping_interval(Duration::from_secs(3));
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        // async-nats itself ignores the credentials in a URL.
        match servers.iter().find_map(|it| Some((it.username()?, it.password()))) {
            Some((user, Some(password))) => options = options.user_and_password(decoded(user), decoded(password)),
            Some((token, None)) => options = options.token(decoded(token)),
            None => {}
        }
        if let Some(file) = &self.nats_creds {
            options = options.credentials_file(file).await.map_err(|error| files::failure("read", file, &error))?;
        }
        if let Some(file) = &self.nats_ca {
            options = options.add_root_certificates(file.clone()).require_tls(true);
        }
        match (&self.nats_cert, &self.nats_key) {
            (Some(cert), Some(key)) => {
                options = options.add_client_certificate(cert.clone(), key.clone()).require_tls(true);
            }
            (None, None) => {}
            _ => return Err(Code::Invalid.error("a NATS client certificate needs both nats_cert and nats_key")),
        }
        let places: Vec<_> = servers.iter().map(|it| format!("{}:{}", it.host(), it.port())).collect();
        let places = places.join(", ");
        options.connect(servers).await.map_err(|error| match error.kind() {
            ConnectErrorKind::Authentication | ConnectErrorKind::AuthorizationViolation => {
                Code::Unauthorized.error(format!("NATS at {places} refused the credentials: {error}"))
            }
            _ => Code::Unavailable
                .error(format!("cannot reach NATS at {places}: {error}. Is `grantlog dev`, or your cluster, running?")),
        })
    }

    fn servers(&self) -> Result<Vec<ServerAddr>> {
        let unset = || Code::Invalid.error("no NATS server is named: set --nats-url, or nats_url in the folder's file");
        let urls = self.nats_url.as_deref().ok_or_else(unset)?;
        let unreadable = |_| Code::Invalid.error("a NATS URL is written nats://user:password@host:4222, or tls://");
        urls.split(',').map(|url| url.trim().parse().map_err(unreadable)).collect()
    }
}
