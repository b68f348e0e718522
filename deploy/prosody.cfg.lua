-- Prosody for one mission. `planmend server` fills in each value that begins with a dollar sign.
data_path = $data
certificates = $data
plugin_paths = { $plugins } -- for prosodyctl, which makes the accounts with mod_add_accounts
log = { warn = "*console" }
run_as_root = true -- allowed, not asked for: the containers run as an ordinary user

interfaces = { $listen }
c2s_ports = { $port }
c2s_require_encryption = true
allow_registration = false
authentication = "internal_plain"

-- No "limits" module, whose Debian setting allows 18 messages a second, and no other servers.
modules_enabled = { "saslauth", "tls", "roster", "disco", "ping" }
modules_disabled = { "s2s", "s2s_auth_certs", "offline" }
network_settings = { nagle = false } -- or each reply takes 44 ms

VirtualHost($domain)
    ssl = { certificate = $certificate, key = $key }
