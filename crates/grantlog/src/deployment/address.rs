//! Where a server of the deployment is reached.

use std::fmt;
use std::net::IpAddr;

use grantlog_model::{Code, Result};
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Address {
    pub host: String,
    pub port: u16,
}

impl Address {
    /// Reads `HOST`, `HOST:PORT` or `[IPV6]:PORT`. The host goes into configuration files, so it is read strictly.
    pub fn parse(text: &str, default_port: u16) -> Result<Self> {
        let invalid = || Code::Invalid.error(format!("`{text}` is no host: write HOST or HOST:PORT, with no scheme"));
        let text = text.trim();
        let (host, port) = match text.rsplit_once(':').filter(|_| text.parse::<IpAddr>().is_err()) {
            Some((host, port)) if !text.ends_with(']') => (host, port.parse().map_err(|_| invalid())?),
            _ => (text, default_port),
        };
        let host = host.trim_start_matches('[').trim_end_matches(']').to_ascii_lowercase();
        let is_label = |it: &str| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        if port == 0 || (host.parse::<IpAddr>().is_err() && !host.split('.').all(is_label)) {
            return Err(invalid());
        }
        Ok(Self { host, port })
    }

    pub fn is_loopback(&self) -> bool {
        self.host == "localhost" || self.host.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
    }

    /// What its server binds: a name may stand for any of the machine's addresses, or for a balancer before it.
    pub fn binding(&self) -> Self {
        let host = match self.host.parse::<IpAddr>() {
            Ok(_) if self.is_loopback() => &self.host,
            Ok(IpAddr::V6(_)) => "::",
            Err(_) if self.is_loopback() => "127.0.0.1",
            Ok(IpAddr::V4(_)) | Err(_) => "0.0.0.0",
        };
        Self { host: host.into(), port: self.port }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_are_read_with_or_without_a_port() {
        let read = |text| Address::parse(text, 4222).map(|it| it.to_string()).ok();
        assert_eq!(read("Nats-1.example").unwrap(), "nats-1.example:4222");
        assert_eq!(read("127.0.0.1:14222").unwrap(), "127.0.0.1:14222");
        assert_eq!(read("::1").unwrap(), "[::1]:4222");
        assert_eq!(read("[::1]:9").unwrap(), "[::1]:9");
        for bad in ["", "tls://a", "a:0", "a:x", "a\"\nport: 1", "a..b"] {
            assert_eq!(read(bad), None, "{bad}");
        }
    }
}
