/* A forked child inherits OpenMP's record of its parent's threads, and would wait for them for
   ever. A fork after import shows in the process id. This finds a fork before it. */

#if defined(__linux__) && defined(_OPENMP)
#include <dlfcn.h>
#include <link.h>
#include <omp.h>
#include <stdio.h>
#include <string.h>

enum { RUNTIME_FIRST = 1, GPECORE_FIRST = 2, FORKED_WITHOUT_EXEC = 0x40 };

static int which_came_first(struct dl_phdr_info *object, size_t size, void *runtime) {
    if (!strcmp(object->dlpi_name, (const char *)runtime)) return RUNTIME_FIRST;
    return strstr(object->dlpi_name, "gpecore/_") ? GPECORE_FIRST : 0;
}

/* Whether this process is a fork, and its parent may have loaded the runtime. */
static int runtime_is_inherited(void) {
    char line[1024] = "";
    unsigned flags = 0;
    Dl_info runtime;
    FILE *status = fopen("/proc/self/stat", "r");
    if (!status) return 0;
    const char *after_name = fgets(line, sizeof line, status) ? strrchr(line, ')') : NULL;
    fclose(status);
    if (after_name) sscanf(after_name, ") %*c %*d %*d %*d %*d %*d %u", &flags);
    return flags & FORKED_WITHOUT_EXEC && dladdr((void *)omp_get_num_procs, &runtime) &&
           dl_iterate_phdr(which_came_first, (void *)runtime.dli_fname) == RUNTIME_FIRST;
}
#else
#define runtime_is_inherited() 0
#endif
