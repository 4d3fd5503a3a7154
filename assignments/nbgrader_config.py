c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "kedmd"
# A cell that runs longer is interrupted, and the later cells still earn their points.
c.Execute.timeout = 90
# A test cell that a student has deleted is put back.
c.OverwriteCells.add_missing_cells = True
