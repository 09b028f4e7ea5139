-- The steps of a receiver that must be atomic. `group.rs` says what each does.
local stream, refused = KEYS[1], KEYS[2]
local action, group, me = ARGV[1], ARGV[2], ARGV[3]
local lease, most_deliveries = tonumber(ARGV[4]), tonumber(ARGV[5])
local operands = { unpack(ARGV, 6) }

local listed = {}
for _, id in ipairs(operands) do listed[id] = true end

local function lacks_group(reply)
  if reply.err and not string.find(reply.err, 'NOGROUP') then error(reply) end
  return reply.err ~= nil
end

-- Each is { id, owner, idle time, deliveries }.
local function owned_by(consumer)
  local pending = redis.pcall('XPENDING', stream, group, '-', '+', 1000000, consumer)
  return lacks_group(pending) and {} or pending
end

local function forget_if_empty(consumer)
  if #owned_by(consumer) == 0 then redis.pcall('XGROUP', 'DELCONSUMER', stream, group, consumer) end
end

-- Nil, and no longer pending, if it has been deleted.
local function find(id)
  local entry = redis.call('XRANGE', stream, id, id)[1]
  if not entry then redis.call('XACK', stream, group, id) end
  return entry
end

-- Only receivers can empty a full server, and they need a little room to do it. Redis gives that to a
-- script that has begun to write, so this is a write that changes nothing.
local function begin_writing()
  redis.call('XACK', stream, group, '0-0')
end

-- The copy comes first, so that nothing is lost if it fails.
local function move(entry, reason)
  begin_writing()
  redis.call('XADD', refused, '*', 'reason', reason, 'id', entry[1], unpack(entry[2]))
  redis.call('XDEL', stream, entry[1])
  redis.call('XACK', stream, group, entry[1])
end

-- It goes to an owner who never renews it, with a lease that has run out.
local function return_to_all(id, deliveries)
  redis.call('XCLAIM', stream, group, 'nobody', 0, id, 'IDLE', 2 * lease, 'RETRYCOUNT', deliveries, 'JUSTID')
end

local actions = {}

function actions.join()
  if lacks_group(redis.pcall('XPENDING', stream, group)) then
    begin_writing()
    redis.call('XGROUP', 'CREATE', stream, group, 0, 'MKSTREAM')
  end
  for _, fields in ipairs(redis.call('XINFO', 'CONSUMERS', stream, group)) do
    local consumer = {}
    for at = 1, #fields, 2 do consumer[fields[at]] = fields[at + 1] end
    if consumer.idle > lease then forget_if_empty(consumer.name) end
  end
end

function actions.recover()
  for _, pending in ipairs(owned_by(me)) do
    local entry = not listed[pending[1]] and find(pending[1])
    if entry then return entry end
  end
end

local function take_over(id, owner, deliveries)
  local entry = not listed[id] and find(id)
  if entry and deliveries >= most_deliveries then
    pcall(move, entry, deliveries .. ' workers took the packet, and none finished with it')
    entry = nil
  elseif entry then
    redis.call('XCLAIM', stream, group, me, 0, id, 'RETRYCOUNT', deliveries + 1, 'JUSTID')
  end
  forget_if_empty(owner)
  return entry
end

function actions.claim()
  local own = actions.recover()
  if own then return own end
  local expired = redis.pcall('XPENDING', stream, group, 'IDLE', lease, '-', '+', 1000)
  for _, pending in ipairs(lacks_group(expired) and {} or expired) do
    local entry = take_over(pending[1], pending[2], pending[4])
    if entry then return entry end
  end
end

function actions.renew()
  for _, pending in ipairs(owned_by(me)) do
    redis.call('XCLAIM', stream, group, me, 0, pending[1], 'JUSTID')
  end
end

function actions.refuse()
  local entry = find(operands[1])
  if entry then move(entry, operands[2]) end
end

function actions.give_back()
  for _, pending in ipairs(owned_by(me)) do
    if listed[pending[1]] then return_to_all(pending[1], pending[4]) end
  end
end

function actions.leave()
  for _, pending in ipairs(owned_by(me)) do return_to_all(pending[1], pending[4] - 1) end
  forget_if_empty(me)
end

return actions[action]()
