! A stand-alone model that knows nothing of dalab: Lorenz's (1996) slow waves x and fast waves y.
!
!   waves RESTART_IN RESTART_OUT STEPS [HISTORY]
!
! A restart file has x, y and the time in hours, of which 120 are the equations' unit. A history has
! x after each step.
program waves
  use, intrinsic :: iso_fortran_env, only: real64
  use netcdf
  implicit none

  integer, parameter :: slow = 36, each = 10, fast = slow*each
  real(real64), parameter :: forcing = 10, time_ratio = 10, amplitude_ratio = 10
  real(real64), parameter :: exchange = time_ratio/amplitude_ratio, dt = 0.005_real64
  real(real64) :: state(slow + fast), k1(slow + fast), k2(slow + fast), k3(slow + fast), hours
  real(real64), allocatable :: history(:, :)
  character(len=4096) :: word
  integer :: file, steps, step

  call get_command_argument(1, word)
  call must(nf90_open(trim(word), nf90_nowrite, file))
  call must(nf90_get_var(file, id_of("x"), state(:slow)))
  call must(nf90_get_var(file, id_of("y"), state(slow + 1:)))
  call must(nf90_get_var(file, id_of("time"), hours))
  call must(nf90_close(file))

  call get_command_argument(3, word)
  read (word, *) steps
  allocate (history(slow, steps))
  do step = 1, steps
    k1 = rate(state)
    k2 = rate(state + dt/2*k1)
    k3 = rate(state + dt/2*k2)
    state = state + dt/6*(k1 + 2*k2 + 2*k3 + rate(state + dt*k3))
    history(:, step) = state(:slow)
  end do

  call write_restart(hours + 120*dt*steps)
  if (command_argument_count() > 3) call write_history()

contains

  function rate(now)
    real(real64), intent(in) :: now(slow + fast)
    real(real64) :: rate(slow + fast)
    associate (x => now(:slow), y => now(slow + 1:))
      rate(:slow) = (cshift(x, 1) - cshift(x, -2))*cshift(x, -1) - x + forcing &
                    - exchange*sum(reshape(y, [each, slow]), 1)
      rate(slow + 1:) = time_ratio*(amplitude_ratio*cshift(y, 1)*(cshift(y, -1) - cshift(y, 2)) - y) &
                        + exchange*reshape(spread(x, 1, each), [fast])
    end associate
  end function

  subroutine write_restart(time)
    real(real64), intent(in) :: time
    integer :: along_slow, along_fast, variable, i
    call get_command_argument(2, word)
    call must(nf90_create(trim(word), nf90_clobber, file))
    call must(nf90_def_dim(file, "place", slow, along_slow))
    call must(nf90_def_dim(file, "fast", fast, along_fast))
    call must(nf90_def_var(file, "place", nf90_double, [along_slow], variable))
    call must(nf90_put_att(file, variable, "axis", "X"))
    call must(nf90_def_var(file, "x", nf90_double, [along_slow], variable))
    call must(nf90_def_var(file, "y", nf90_double, [along_fast], variable))
    call must(nf90_def_var(file, "time", nf90_double, variable))
    call must(nf90_put_att(file, variable, "units", "hours since 2024-01-01"))
    call must(nf90_enddef(file))
    call must(nf90_put_var(file, id_of("place"), [(real(i, real64), i=0, slow - 1)]))
    call must(nf90_put_var(file, id_of("x"), state(:slow)))
    call must(nf90_put_var(file, id_of("y"), state(slow + 1:)))
    call must(nf90_put_var(file, id_of("time"), time))
    call must(nf90_close(file))
  end subroutine

  subroutine write_history()
    integer :: along_slow, along_steps, variable
    call get_command_argument(4, word)
    call must(nf90_create(trim(word), nf90_clobber, file))
    call must(nf90_def_dim(file, "place", slow, along_slow))
    call must(nf90_def_dim(file, "step", steps, along_steps))
    call must(nf90_def_var(file, "x", nf90_double, [along_slow, along_steps], variable))
    call must(nf90_enddef(file))
    call must(nf90_put_var(file, variable, history))
    call must(nf90_close(file))
  end subroutine

  integer function id_of(name) result(id)
    character(len=*), intent(in) :: name
    call must(nf90_inq_varid(file, name, id))
  end function

  subroutine must(status)
    integer, intent(in) :: status
    if (status /= nf90_noerr) error stop trim(nf90_strerror(status))
  end subroutine
end program
