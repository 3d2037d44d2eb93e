#include <dalab/c_model.h>

enum { SIGMA, RHO, BETA };

static void tendency(int size, const double* x, const double* p, double time, double* out) {
  (void)size, (void)time;
  out[0] = p[SIGMA] * (x[1] - x[0]);
  out[1] = (p[RHO] - x[2]) * x[0] - x[1];
  out[2] = x[0] * x[1] - p[BETA] * x[2];
}

/* These two are optional. Without them every ensemble method still runs. */
static void tangent(int size, const double* x, const double* p, double time, const double* in,
                    double* out) {
  (void)size, (void)time;
  out[0] = p[SIGMA] * (in[1] - in[0]);
  out[1] = (p[RHO] - x[2]) * in[0] - in[1] - x[0] * in[2];
  out[2] = x[1] * in[0] + x[0] * in[1] - p[BETA] * in[2];
}

static void adjoint(int size, const double* x, const double* p, double time, const double* in,
                    double* out) {
  (void)size, (void)time;
  out[0] = -p[SIGMA] * in[0] + (p[RHO] - x[2]) * in[1] + x[1] * in[2];
  out[1] = p[SIGMA] * in[0] - in[1] + x[0] * in[2];
  out[2] = -x[0] * in[1] - p[BETA] * in[2];
}

void dalab_define_model(dalab_model* model) {
  dalab_name(model, "lorenz63_c", "Lorenz-63 in C");
  dalab_parameter(model, "sigma", 10, "The Prandtl number");
  dalab_parameter(model, "rho", 28, "The relative Rayleigh number");
  dalab_parameter(model, "beta", 8.0 / 3, "The geometric factor");
  dalab_variable(model, "x", 3, (const double[]){1.509, -1.531, 25.46});
  dalab_tendency(model, tendency, 0.01);
  dalab_derivatives(model, tangent, adjoint);
}
