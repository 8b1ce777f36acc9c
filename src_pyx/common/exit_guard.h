/* Windows ends a process by killing its other threads, and only then runs the destructors of its
   libraries. OpenMP's deletes a thread key, under a lock that a killed thread may hold, and would
   wait for ever. A module is never unloaded, so the key may stay: setup.py links that call to this. */

#ifdef __MINGW64__
int __wrap_pthread_key_delete(unsigned key) { return 0; }
#endif
