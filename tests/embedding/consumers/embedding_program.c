/* A C program that embeds Python, sets a problem up there, and steps its own array. */
#include <gpecore.h>
#include <math.h>
#include <stdio.h>

enum { NODES = 64 };

int main(void) {
    Py_Initialize();
    int error = gpecore_import();
    if (error) {
        printf("error %d: %s\n", error, gpecore_error_message(error));
        return 0;
    }
    PyObject *names = PyDict_New();
    PyObject *done = PyRun_String(
        "import gpecore as gp\n"
        "basis = gp.Basis(gp.Fourier(64, (0, 6.283185307179586)))\n"
        "stepper = gp.Stepper(gp.Equation(1, 2.0, 0), basis, gp.schemes.affine(4), 0.01)\n",
        Py_file_input, names, names);
    gpecore_plan *plan = done ? gpecore_plan_acquire(PyDict_GetItemString(names, "stepper")) : NULL;
    if (!plan) {
        PyErr_Print();
        return 1;
    }
    Py_DECREF(done);
    PyDict_Clear(names); /* The plan outlives its Stepper. */
    Py_DECREF(names);

    /* The plane wave exp(3ix) turns at the rate 9/2 + beta. */
    double psi[2 * NODES], t = 0;
    for (int i = 0; i < NODES; i++) {
        psi[2 * i] = cos(3 * i * 6.283185307179586 / NODES);
        psi[2 * i + 1] = sin(3 * i * 6.283185307179586 / NODES);
    }
    int wrong_size;
    Py_BEGIN_ALLOW_THREADS
    error = gpecore_advance(plan, psi, gpecore_plan_size(plan), 100, &t);
    wrong_size = gpecore_advance(plan, psi, NODES + 1, 1, &t);
    Py_END_ALLOW_THREADS
    printf("%d %d %.17g %.17g %.17g\n", error, wrong_size, t, psi[0], psi[1]);
    gpecore_plan_release(plan);
    return Py_FinalizeEx();
}
