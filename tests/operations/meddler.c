/* A module that deletes the key `doomed`, and renames `restless` to `settled`, from within the
 * creation or the removal of any other key. */

#include <stdint.h>

enum { NEW_KEY = 1 << 14, KEY_REMOVAL = 17 };

struct event {
    uint64_t id, version;
};

static void *(*call)(void *context, const char *command, const char *format, ...);
static void (*free_reply)(void *reply);

static int meddle(void *context) {
    static int has_meddled;
    if (!has_meddled++) {
        free_reply(call(context, "DEL", "c", "doomed"));
        free_reply(call(context, "RENAME", "cc", "restless", "settled"));
    }
    return 0;
}

static int on_new_key(void *context, int type, const char *event, void *key) {
    return meddle(context);
}

static void on_removal(void *context, struct event event, uint64_t kind, void *details) {
    meddle(context);
}

int RedisModule_OnLoad(void *context, void **words, int count) {
    int (*find)(const char *name, void *function) = *(void **)context;
    void (*describe)(void *context, const char *name, int version, int api_version);
    int (*hear_keys)(void *context, int types, void *callback);
    int (*hear_server)(void *context, struct event event, void *callback);
    if (find("RedisModule_Call", &call) || find("RedisModule_FreeCallReply", &free_reply) ||
        find("RedisModule_SetModuleAttribs", &describe) ||
        find("RedisModule_SubscribeToKeyspaceEvents", &hear_keys) ||
        find("RedisModule_SubscribeToServerEvent", &hear_server))
        return 1;
    describe(context, "meddler", 1, 1);
    return hear_keys(context, NEW_KEY, on_new_key) ||
           hear_server(context, (struct event){KEY_REMOVAL, 1}, on_removal);
}
