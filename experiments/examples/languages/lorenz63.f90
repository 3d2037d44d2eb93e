module lorenz63
  use dalab
  implicit none
  integer, parameter :: sigma = 1, rho = 2, beta = 3

contains

  subroutine tendency(n, x, p, time, out) bind(c)
    integer(c_int), value :: n
    real(c_double), intent(in) :: x(n), p(*)
    real(c_double), value :: time
    real(c_double), intent(out) :: out(n)
    out = [p(sigma)*(x(2) - x(1)), (p(rho) - x(3))*x(1) - x(2), x(1)*x(2) - p(beta)*x(3)]
  end subroutine

  ! The derivatives are optional. Without them every ensemble method still runs.
  pure function jacobian(x, p)
    real(c_double), intent(in) :: x(3), p(3)
    real(c_double) :: jacobian(3, 3)
    jacobian(1, :) = [-p(sigma), p(sigma), 0d0]
    jacobian(2, :) = [p(rho) - x(3), -1d0, -x(1)]
    jacobian(3, :) = [x(2), x(1), -p(beta)]
  end function

  subroutine tangent(n, x, p, time, in, out) bind(c)
    integer(c_int), value :: n
    real(c_double), intent(in) :: x(n), p(*), in(n)
    real(c_double), value :: time
    real(c_double), intent(out) :: out(n)
    out = matmul(jacobian(x, p), in)
  end subroutine

  subroutine adjoint(n, x, p, time, in, out) bind(c)
    integer(c_int), value :: n
    real(c_double), intent(in) :: x(n), p(*), in(n)
    real(c_double), value :: time
    real(c_double), intent(out) :: out(n)
    out = matmul(in, jacobian(x, p))
  end subroutine

  subroutine define(model) bind(c, name="dalab_define_model")
    type(c_ptr), value :: model
    call dalab_name(model, "lorenz63_fortran", "Lorenz-63 in Fortran")
    call dalab_parameter(model, "sigma", 10d0, "The Prandtl number")
    call dalab_parameter(model, "rho", 28d0, "The relative Rayleigh number")
    call dalab_parameter(model, "beta", 8d0/3, "The geometric factor")
    call dalab_variable(model, "x", [1.509d0, -1.531d0, 25.46d0])
    call dalab_tendency(model, tendency, 0.01d0)
    call dalab_derivatives(model, tangent, adjoint)
  end subroutine

end module
