/* A model in C, or in any language that can call C. Its library exports one function,
 * `dalab_define_model`, which describes it by the calls below. docs/own-model.md is the guide. */
#ifndef DALAB_C_MODEL_H
#define DALAB_C_MODEL_H

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

typedef struct dalab_model dalab_model;

/* `x` and `out` have `size` values, and `out` starts as zeros. `parameters` are in the order in
 * which they were declared. Several threads call at once, unless `dalab_one_at_a_time` was called.
 */
typedef void (*dalab_function)(int size, const double* x, const double* parameters, double time,
                               double* out);

/* Multiplies `in` by the function's Jacobian at `x`, or by its transpose. */
typedef void (*dalab_derivative)(int size, const double* x, const double* parameters, double time,
                                 const double* in, double* out);

/* You write this one. It is called whenever options are read, so it must keep no state. */
void dalab_define_model(dalab_model* model);

void dalab_name(dalab_model* model, const char* name, const char* summary);

/* These declare an option, and return the experiment's value for it. */
double dalab_parameter(dalab_model* model, const char* name, double fallback, const char* help);
int dalab_count(dalab_model* model, const char* name, int fallback, int least, const char* help);

/* These add to the state. A ring's values are spaced evenly round it, for localization. */
void dalab_variable(dalab_model* model, const char* name, int size, const double* initial);
void dalab_ring(dalab_model* model, const char* name, int size, const double* initial);

/* These describe the grid of the fields that follow; each call replaces that part of it. Without
 * `dalab_y_axis` it is a line. With `dalab_sphere` the axes are in degrees, and distances in the
 * unit of `radius`. A mask has `size` marks, for one level or for all, and keeps the points whose
 * mark is not 0. A `size` of 0 takes the levels, or the mask, away. */
void dalab_x_axis(dalab_model* model, int count, double spacing, double first, int periodic);
void dalab_y_axis(dalab_model* model, int count, double spacing, double first, int periodic);
void dalab_sphere(dalab_model* model, double radius);
void dalab_levels(dalab_model* model, int size, const double* levels);
void dalab_mask(dalab_model* model, int size, const int* marks);

/* Adds a variable with a value at each kept point: x runs fastest, then y, then the levels. A
 * staggered one is shifted by some shares of a cell. */
void dalab_field(dalab_model* model, const char* name, int size, const double* initial,
                 double shift_x, double shift_y);

/* One of these two: the rate of change, or the state a step later. `dt` is the default step. */
void dalab_tendency(dalab_model* model, dalab_function tendency, double dt);
void dalab_step(dalab_model* model, dalab_function step, double dt);

/* Optional: the derivatives of that function. `adjoint` may be null. */
void dalab_derivatives(dalab_model* model, dalab_derivative tangent, dalab_derivative adjoint);

/* Lets the function call the four draws below. Each member and step has a stream of its own, and
 * all stages of a step get the same draws. For a method without members, each draw is its mean. */
void dalab_stochastic(dalab_model* model);
double dalab_normal(void);
double dalab_uniform(void);
double dalab_poisson(double mean);
double dalab_binomial(double trials, double probability);

/* For functions with global working space. */
void dalab_one_at_a_time(dalab_model* model);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
