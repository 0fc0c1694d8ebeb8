package acl

import (
	"errors"
	"slices"
	"strings"
)

// Command is a command or a subcommand, as rules see it.
type Command struct {
	// Name is in lower case. That of a subcommand is "command|subcommand".
	Name       string
	Categories Category
}

// Category is a set of Redis's categories of commands.
type Category uint32

// The categories that have commands in Shoal, at their places in categoryNames.
const (
	Keyspace    Category = 1 << 0
	Reading     Category = 1 << 1
	Writing     Category = 1 << 2
	String      Category = 1 << 7
	Admin       Category = 1 << 13
	Fast        Category = 1 << 14
	Slow        Category = 1 << 15
	Dangerous   Category = 1 << 17
	Connection  Category = 1 << 18
	Transaction Category = 1 << 19

	// AllCategories has the empty ones too.
	AllCategories = ^Category(0)
)

const categoryNames = `keyspace read write set sortedset list hash string bitmap hyperloglog geo stream pubsub
	admin fast slow blocking dangerous connection transaction scripting`

// FindCategory returns the category that has a name, in any case.
func FindCategory(name string) (Category, bool) {
	i := slices.Index(AllCategories.Names(), strings.ToLower(name))
	if i < 0 {
		return 0, false
	}
	return 1 << i, true
}

// Names returns the names of the categories in the set, in Redis's order.
func (c Category) Names() (names []string) {
	for i, name := range strings.Fields(categoryNames) {
		if c&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

var (
	errUnknownName   = errors.New("Unknown command or category name in ACL")
	errFirstArgument = errors.New("Shoal does not support rules on a command's first argument")
)

// checkNames refuses a rule on a command or a category that does not exist. A misspelt denial would deny nothing.
func checkNames(rule string, commands []Command) error {
	if rule == "" || rule[0] != '+' && rule[0] != '-' {
		return nil
	}
	name := strings.ToLower(rule[1:])
	if category, marked := strings.CutPrefix(name, "@"); marked {
		if _, found := FindCategory(category); !found && category != "all" {
			return errUnknownName
		}
		return nil
	}
	known := strings.Fields(absent)
	for _, c := range commands {
		known = append(known, c.Name)
	}
	parent, sub, hasSub := strings.Cut(name, "|")
	switch {
	case hasSub && (sub == "" || strings.ContainsFunc(sub, func(r rune) bool { return (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '-' && r != '_' })):
		return errSyntax
	case slices.Contains(known, name) || hasSub && slices.Contains(known, parent+"|*"):
		return nil
	case slices.Contains(known, parent) && !slices.ContainsFunc(known, func(k string) bool { return strings.HasPrefix(k, parent+"|") }):
		return errFirstArgument
	}
	return errUnknownName
}

// absent lists the commands of FalkorDB and Redis that Shoal lacks. Rules may name them, so that
// a role written for FalkorDB can be set as it is. A star stands for any subcommand.
const absent = `
	acl|load acl|log append asking bgrewriteaof bgsave bitcount bitfield bitfield_ro bitop bitpos blmove blmpop blpop brpop brpoplpush bzmpop
	bzpopmax bzpopmin client|caching client|getredir client|no-evict client|no-touch client|pause
	client|reply client|tracking client|trackinginfo client|unblock client|unpause cluster|* command|getkeys command|getkeysandflags config
	config|* debug decr decrby eval eval_ro evalsha evalsha_ro failover fcall fcall_ro function function|* geoadd geodist geohash geopos
	georadius georadius_ro georadiusbymember georadiusbymember_ro geosearch geosearchstore getbit getdel getex getrange getset graph.debug
	graph.effect graph.password graph.restore graph.udf hdel hexists hexpire hexpireat hexpiretime hget hgetall hgetdel hgetex hincrby
	hincrbyfloat hkeys hlen hmget hmset hpersist hpexpire hpexpireat hpexpiretime hpttl hrandfield hscan hset hsetex hsetnx hstrlen httl hvals
	incr incrby incrbyfloat lastsave latency latency|* lcs lindex linsert llen lmove lmpop lolwut lpop lpos lpush lpushx lrange lrem lset ltrim
	memory memory|* mget migrate module|load module|loadex module|unload monitor move mset msetnx object object|* pfadd pfcount pfdebug pfmerge
	pfselftest psetex psubscribe psync publish pubsub pubsub|* punsubscribe randomkey replconf replicaof reset restore-asking role rpop
	rpoplpush rpush rpushx sadd save scard script script|* sdiff sdiffstore set setbit setex setnx setrange shutdown sinter sintercard
	sinterstore sismember slaveof slowlog slowlog|* smembers smismember smove sort sort_ro spop spublish srandmember srem sscan ssubscribe
	strlen subscribe substr sunion sunionstore sunsubscribe swapdb sync time touch unsubscribe vadd vcard vdim vemb vgetattr vinfo vismember
	vlinks vrandmember vrem vsetattr vsim wait waitaof xack xackdel xadd xautoclaim xclaim xdel xdelex xgroup xgroup|* xinfo xinfo|* xlen
	xpending xrange xread xreadgroup xrevrange xsetid xtrim zadd zcard zcount zdiff zdiffstore zincrby zinter zintercard zinterstore zlexcount
	zmpop zmscore zpopmax zpopmin zrandmember zrange zrangebylex zrangebyscore zrangestore zrank zrem zremrangebylex zremrangebyrank
	zremrangebyscore zrevrange zrevrangebylex zrevrangebyscore zrevrank zscan zscore zunion zunionstore`
