/* A module that deletes the key `victim` whenever a key or a member expires, or a key is missed. */

#include <string.h>

enum { SORTED_SET = 1 << 7, EXPIRED = 1 << 8, KEY_MISS = 1 << 11 };

static void *(*call)(void *context, const char *command, const char *format, ...);
static void (*free_reply)(void *reply);

static int on_event(void *context, int type, const char *event, void *key) {
    if (type != SORTED_SET || !strcmp(event, "exzexpired"))
        free_reply(call(context, "DEL", "c", "victim"));
    return 0;
}

int RedisModule_OnLoad(void *context, void **words, int count) {
    int (*find)(const char *name, void *function) = *(void **)context;
    void (*describe)(void *context, const char *name, int version, int api_version);
    int (*subscribe)(void *context, int types, void *callback);
    if (find("RedisModule_Call", &call) || find("RedisModule_FreeCallReply", &free_reply) ||
        find("RedisModule_SetModuleAttribs", &describe) ||
        find("RedisModule_SubscribeToKeyspaceEvents", &subscribe))
        return 1;
    describe(context, "neighbour", 1, 1);
    return subscribe(context, SORTED_SET | EXPIRED | KEY_MISS, on_event);
}
