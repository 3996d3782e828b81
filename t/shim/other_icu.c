/*
 * Preloaded into a server, this stands for an upgrade of ICU that keeps every order: all sort keys
 * get one more byte in front. ICU_MAJOR is the number that ICU's symbols end with.
 */
#include <dlfcn.h>
#include <stdint.h>
#include <stddef.h>

#ifndef ICU_MAJOR
#define ICU_MAJOR 0
#endif

#define PASTE(name, major) name##_##major
#define VERSIONED(name, major) PASTE(name, major)
#define QUOTE(name) #name
#define TEXT(name) QUOTE(name)
#define GET_SORT_KEY VERSIONED(ucol_getSortKey, ICU_MAJOR)
#define GET_VERSION VERSIONED(ucol_getVersion, ICU_MAJOR)

typedef int32_t GetSortKey(const void *collator, const uint16_t *source, int32_t length,
						   uint8_t *key, int32_t room);
typedef void GetVersion(const void *collator, uint8_t version[4]);

GetSortKey GET_SORT_KEY;
GetVersion GET_VERSION;

int32_t
GET_SORT_KEY(const void *collator, const uint16_t *source, int32_t length, uint8_t *key,
			 int32_t room)
{
	GetSortKey *real = (GetSortKey *) dlsym(RTLD_NEXT, TEXT(GET_SORT_KEY));

	if (room == 0)
		return 1 + real(collator, source, length, NULL, 0);
	key[0] = 'n';
	return 1 + real(collator, source, length, key + 1, room - 1);
}

void
GET_VERSION(const void *collator, uint8_t version[4])
{
	((GetVersion *) dlsym(RTLD_NEXT, TEXT(GET_VERSION)))(collator, version);
	version[1]++;
}
