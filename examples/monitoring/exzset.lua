-- For prometheus-redis-exporter's --script option. Name your boards and queues here.
local boards = { "race" }
local queues = { "mail" }

local values, errors = {}, 0

local function report(name, value)
    table.insert(values, name)
    table.insert(values, tostring(value))
end

local function board(key)
    report("members:" .. key, redis.call("EXZCARD", key))
end

-- A job's score starts running#priority#due, in microseconds. Under a lease, running is -1 and
-- due is when the lease lapses. So a range for each priority holds the jobs that are due.
local function queue(name)
    local jobs = "{" .. name .. "}:jobs"
    local time = redis.call("TIME")
    local now = time[1] * 1000000 + time[2]
    local waiting, later, oldest = 0, { [-1] = 0, [0] = 0 }, now
    for running = -1, 0 do
        for priority = 0, 9 do
            local band = running .. "#" .. priority
            local due = string.format("%s#%.0f", band, now)
            waiting = waiting + redis.call("EXZCOUNT", jobs, band, due)
            later[running] = later[running] + redis.call("EXZCOUNT", jobs, "(" .. due, band)
            local score = redis.call("EXZRANGEBYSCORE", jobs, band, due, "WITHSCORES", "LIMIT", 0, 1)[2]
            if score then
                oldest = math.min(oldest, tonumber(score:match("^[^#]+#[^#]+#([^#]+)")))
            end
        end
    end
    report("waiting:" .. name, waiting)
    report("delayed:" .. name, later[0])
    report("running:" .. name, later[-1])
    report("failed:" .. name, redis.call("EXZCARD", "{" .. name .. "}:failed"))
    report("age_seconds:" .. name, (now - oldest) / 1000000)
end

local function expiry()
    local lag = redis.call("INFO", "tairzset"):match("tairzset_expiry_lag_ms:(%d+)")
    report("expiry_lag_seconds", lag / 1000)
end

-- One bad name must not cost the rest. A key that another node of the cluster has is no error.
local function try(read, name)
    local ok, why = pcall(read, name)
    if not ok and not tostring(type(why) == "table" and why.err or why):find("non local key") then
        errors = errors + 1
    end
end

for _, key in ipairs(boards) do try(board, key) end
for _, name in ipairs(queues) do try(queue, name) end
try(expiry)
report("errors", errors)
return values
