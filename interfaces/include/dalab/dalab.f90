! A model in Fortran: c_model.h with Fortran's texts and arrays. Write
!
!   subroutine define(model) bind(c, name="dalab_define_model")
!     type(c_ptr), value :: model
!
! and describe the model there. docs/own-model.md is the guide.
module dalab
  use, intrinsic :: iso_c_binding, only: c_ptr, c_int, c_double, c_char, c_funptr, c_funloc, &
                                         c_null_char, c_null_funptr
  implicit none
  private
  public :: c_ptr, c_int, c_double, dalab_name, dalab_parameter, dalab_count, dalab_variable, &
            dalab_ring, dalab_tendency, dalab_step, dalab_derivatives, dalab_one_at_a_time, &
            dalab_x_axis, dalab_y_axis, dalab_sphere, dalab_levels, dalab_mask, dalab_field, &
            dalab_stochastic, dalab_normal, dalab_uniform, dalab_poisson, dalab_binomial

  abstract interface
    subroutine dalab_function(n, x, parameters, time, out) bind(c)
      import
      integer(c_int), value :: n
      real(c_double), intent(in) :: x(n), parameters(*)
      real(c_double), value :: time
      real(c_double), intent(out) :: out(n)
    end subroutine

    subroutine dalab_derivative(n, x, parameters, time, in, out) bind(c)
      import
      integer(c_int), value :: n
      real(c_double), intent(in) :: x(n), parameters(*), in(n)
      real(c_double), value :: time
      real(c_double), intent(out) :: out(n)
    end subroutine

    subroutine adds_variable(model, name, n, initial) bind(c)
      import
      type(c_ptr), value :: model
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int), value :: n
      real(c_double), intent(in) :: initial(n)
    end subroutine

    subroutine sets_function(model, f, dt) bind(c)
      import
      type(c_ptr), value :: model
      type(c_funptr), value :: f
      real(c_double), value :: dt
    end subroutine
  end interface

  procedure(adds_variable), bind(c, name="dalab_variable") :: c_variable
  procedure(adds_variable), bind(c, name="dalab_ring") :: c_ring
  procedure(sets_function), bind(c, name="dalab_tendency") :: c_tendency
  procedure(sets_function), bind(c, name="dalab_step") :: c_step

  interface
    subroutine c_x_axis(model, count, spacing, first, periodic) bind(c, name="dalab_x_axis")
      import
      type(c_ptr), value :: model
      integer(c_int), value :: count, periodic
      real(c_double), value :: spacing, first
    end subroutine

    subroutine c_y_axis(model, count, spacing, first, periodic) bind(c, name="dalab_y_axis")
      import
      type(c_ptr), value :: model
      integer(c_int), value :: count, periodic
      real(c_double), value :: spacing, first
    end subroutine

    subroutine dalab_sphere(model, radius) bind(c)
      import
      type(c_ptr), value :: model
      real(c_double), value :: radius
    end subroutine

    subroutine c_levels(model, n, levels) bind(c, name="dalab_levels")
      import
      type(c_ptr), value :: model
      integer(c_int), value :: n
      real(c_double), intent(in) :: levels(n)
    end subroutine

    subroutine c_mask(model, n, marks) bind(c, name="dalab_mask")
      import
      type(c_ptr), value :: model
      integer(c_int), value :: n
      integer(c_int), intent(in) :: marks(n)
    end subroutine

    subroutine c_field(model, name, n, initial, shift_x, shift_y) bind(c, name="dalab_field")
      import
      type(c_ptr), value :: model
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int), value :: n
      real(c_double), intent(in) :: initial(n)
      real(c_double), value :: shift_x, shift_y
    end subroutine

    subroutine c_name(model, name, summary) bind(c, name="dalab_name")
      import
      type(c_ptr), value :: model
      character(kind=c_char), intent(in) :: name(*), summary(*)
    end subroutine

    real(c_double) function c_parameter(model, name, fallback, help) bind(c, name="dalab_parameter")
      import
      type(c_ptr), value :: model
      character(kind=c_char), intent(in) :: name(*), help(*)
      real(c_double), value :: fallback
    end function

    integer(c_int) function c_count(model, name, fallback, least, help) bind(c, name="dalab_count")
      import
      type(c_ptr), value :: model
      character(kind=c_char), intent(in) :: name(*), help(*)
      integer(c_int), value :: fallback, least
    end function

    subroutine c_derivatives(model, tangent, adjoint) bind(c, name="dalab_derivatives")
      import
      type(c_ptr), value :: model
      type(c_funptr), value :: tangent, adjoint
    end subroutine

    subroutine dalab_stochastic(model) bind(c)
      import
      type(c_ptr), value :: model
    end subroutine

    real(c_double) function dalab_normal() bind(c)
      import
    end function

    real(c_double) function dalab_uniform() bind(c)
      import
    end function

    real(c_double) function dalab_poisson(mean) bind(c)
      import
      real(c_double), value :: mean
    end function

    real(c_double) function dalab_binomial(trials, probability) bind(c)
      import
      real(c_double), value :: trials, probability
    end function

    subroutine c_one_at_a_time(model) bind(c, name="dalab_one_at_a_time")
      import
      type(c_ptr), value :: model
    end subroutine
  end interface

contains

  subroutine dalab_name(model, name, summary)
    type(c_ptr), intent(in) :: model
    character(*), intent(in) :: name, summary
    call c_name(model, trim(name)//c_null_char, trim(summary)//c_null_char)
  end subroutine

  subroutine dalab_parameter(model, name, fallback, help, given)
    type(c_ptr), intent(in) :: model
    character(*), intent(in) :: name, help
    real(c_double), intent(in) :: fallback
    real(c_double), intent(out), optional :: given
    real(c_double) :: value
    value = c_parameter(model, trim(name)//c_null_char, fallback, trim(help)//c_null_char)
    if (present(given)) given = value
  end subroutine

  integer function dalab_count(model, name, fallback, least, help)
    type(c_ptr), intent(in) :: model
    character(*), intent(in) :: name, help
    integer, intent(in) :: fallback, least
    dalab_count = c_count(model, trim(name)//c_null_char, fallback, least, trim(help)//c_null_char)
  end function

  subroutine dalab_variable(model, name, initial)
    type(c_ptr), intent(in) :: model
    character(*), intent(in) :: name
    real(c_double), intent(in) :: initial(:)
    call c_variable(model, trim(name)//c_null_char, size(initial), initial)
  end subroutine

  subroutine dalab_ring(model, name, initial)
    type(c_ptr), intent(in) :: model
    character(*), intent(in) :: name
    real(c_double), intent(in) :: initial(:)
    call c_ring(model, trim(name)//c_null_char, size(initial), initial)
  end subroutine

  ! These describe the grid of the fields that follow, as in c_model.h.
  subroutine dalab_x_axis(model, count, spacing, first, periodic)
    type(c_ptr), intent(in) :: model
    integer, intent(in) :: count
    real(c_double), intent(in) :: spacing, first
    logical, intent(in) :: periodic
    call c_x_axis(model, count, spacing, first, merge(1, 0, periodic))
  end subroutine

  subroutine dalab_y_axis(model, count, spacing, first, periodic)
    type(c_ptr), intent(in) :: model
    integer, intent(in) :: count
    real(c_double), intent(in) :: spacing, first
    logical, intent(in) :: periodic
    call c_y_axis(model, count, spacing, first, merge(1, 0, periodic))
  end subroutine

  subroutine dalab_levels(model, levels)
    type(c_ptr), intent(in) :: model
    real(c_double), intent(in) :: levels(:)
    call c_levels(model, size(levels), levels)
  end subroutine

  ! For an array mask(x, y), give pack(mask, .true.).
  subroutine dalab_mask(model, is_kept)
    type(c_ptr), intent(in) :: model
    logical, intent(in) :: is_kept(:)
    call c_mask(model, size(is_kept), merge(1, 0, is_kept))
  end subroutine

  ! For an array h(x, y), give pack(h, mask). `shift` is along x and y, in cells.
  subroutine dalab_field(model, name, initial, shift)
    type(c_ptr), intent(in) :: model
    character(*), intent(in) :: name
    real(c_double), intent(in) :: initial(:)
    real(c_double), intent(in), optional :: shift(2)
    real(c_double) :: own(2)
    own = 0
    if (present(shift)) own = shift
    call c_field(model, trim(name)//c_null_char, size(initial), initial, own(1), own(2))
  end subroutine

  subroutine dalab_tendency(model, tendency, dt)
    type(c_ptr), intent(in) :: model
    procedure(dalab_function) :: tendency
    real(c_double), intent(in) :: dt
    call c_tendency(model, c_funloc(tendency), dt)
  end subroutine

  subroutine dalab_step(model, step, dt)
    type(c_ptr), intent(in) :: model
    procedure(dalab_function) :: step
    real(c_double), intent(in) :: dt
    call c_step(model, c_funloc(step), dt)
  end subroutine

  subroutine dalab_derivatives(model, tangent, adjoint)
    type(c_ptr), intent(in) :: model
    procedure(dalab_derivative) :: tangent
    procedure(dalab_derivative), optional :: adjoint
    type(c_funptr) :: transposed
    transposed = c_null_funptr
    if (present(adjoint)) transposed = c_funloc(adjoint)
    call c_derivatives(model, c_funloc(tangent), transposed)
  end subroutine

  subroutine dalab_one_at_a_time(model)
    type(c_ptr), intent(in) :: model
    call c_one_at_a_time(model)
  end subroutine

end module
