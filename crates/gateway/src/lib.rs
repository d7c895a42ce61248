//! HTTP: REST, AuthZEN and the proxy hook.
