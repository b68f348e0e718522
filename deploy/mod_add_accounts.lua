-- A prosodyctl command that makes many accounts, where `prosodyctl adduser` takes a process each:
--
--     prosodyctl --config FILE mod_add_accounts DOMAIN
--
-- Its standard input is a JSON object that gives each user's password.
local json = require "util.json"
local saslprep = require "util.encodings".stringprep.saslprep
local storagemanager = require "core.storagemanager"
local usermanager = require "core.usermanager"

function module.command(arguments)
    local domain = arguments[1]
    storagemanager.initialize_host(domain)
    usermanager.initialize_host(domain)
    for user, password in pairs(assert(json.decode(io.read("*a")))) do
        -- Nobody can log in with a password that SASL forbids. The other accounts still can.
        if saslprep(password) then
            local made, cause = usermanager.create_user(user, password, domain)
            if not made then
                print(("cannot make the account %s: %s"):format(user, tostring(cause)))
                return 1
            end
        end
    end
    return 0
end
