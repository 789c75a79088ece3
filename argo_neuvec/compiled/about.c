/* What library.py asks before it uses a build. */

int interface(void) { return 1; }

#if defined(__x86_64__)
int runs_avx2(void) { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }
int runs_avx512(void) {
    return runs_avx2() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl");
}
#else
int runs_avx2(void) { return 0; }
int runs_avx512(void) { return 0; }
#endif
